"""Turning the rows that gauge readers give into checked readings, and refusing what is no rain.

`gauge_store.checking` takes a year's rows through these steps, in this order:

1. `years.with_lengths` gives each reading its length (see `steps`).
2. `plausibility.as_amounts` converts rates and running totals (see `ordered_rows`).
3. `plausibility.refuse_implausible` stops at a series that cannot be rain (see `symptoms`).
4. `years.with_ends` sums minutes to hours, and gives each daily reading its end.
5. `years.checked` drops impossible, repeated and overlapping readings (see `checks` and `twins`).
"""
