"""Telling the gauges in a table of readings apart, and finding readings that overlap in time."""

import numpy as np
import pandas as pd

# The columns that identify a gauge at one position. A station that has moved is two sites.
SITE = ["station", "network", "lat", "lon"]


def _comparable(column: pd.Series) -> np.ndarray:
    """Return a column as numbers that are equal where its values are, for quick comparison."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.codes
    if pd.api.types.is_string_dtype(column):
        return pd.factorize(column)[0]
    return column.to_numpy()


def _runs_of_equal_rows(
    table: pd.DataFrame, keys: list[str]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Find the runs of consecutive rows that agree in all `keys`.

    Returns the first row of each run, and the values of those key columns that vary at all.
    """
    starts_run = np.zeros(len(table), bool)
    varying = []
    for name in keys:
        values = _comparable(table[name])
        differs = values[1:] != values[:-1]
        if differs.any():
            varying.append(values)
            starts_run[1:] |= differs
    starts_run[0] = True
    return np.flatnonzero(starts_run), varying


def _number_runs(starts: np.ndarray, columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Number the runs' distinct combinations of `columns` in the order of first appearance.

    Returns each run's combination, and each combination's first run.
    """
    combination = np.zeros(len(starts), np.int64)
    first_run = np.zeros(1, np.int64)
    for values in columns:
        run_values = values if len(starts) == len(values) else values[starts]
        if (run_values == run_values[first_run][combination]).all():
            continue  # this column splits none of the combinations so far
        codes, distinct = pd.factorize(run_values, use_na_sentinel=False)
        combination = pd.factorize(combination * len(distinct) + codes)[0]
        # A combination first appears where the highest number so far rises.
        first_run = np.flatnonzero(np.diff(np.maximum.accumulate(combination), prepend=-1))
    return combination, first_run


def number_sites(table: pd.DataFrame, keys: list[str] = SITE) -> tuple[np.ndarray, pd.DataFrame]:
    """Number the distinct combinations of `keys` in sorted order.

    This is pandas' `ngroup`, but several times faster on long tables, where neighbouring rows
    mostly agree.

    Returns
    -------
    number
        The number of each row's combination.
    first_rows
        The first row of each combination, in the order of the numbers.
    """
    if table.empty:
        return np.empty(0, np.int32), table
    starts, varying = _runs_of_equal_rows(table, keys)
    combination, first_run = _number_runs(starts, varying)

    # Renumber the combinations in sorted order, and give each row the number of its run.
    first_rows = table.iloc[starts[first_run]]
    rank = first_rows.groupby(keys, observed=True, dropna=False).ngroup().to_numpy(np.int32)
    number = rank[combination]
    if len(starts) < len(table):
        number = np.repeat(number, np.diff(starts, append=len(table)))
    return number, first_rows.iloc[np.argsort(rank)]


def on_one_axis(table: pd.DataFrame, keys: list[str]) -> np.ndarray:
    """Return each reading's end in hours, on one axis that has a separate stretch for each gauge.

    `keys` are the columns that tell gauges apart. Gauge n is shifted by n * 2**24 hours, about
    1,900 years each, so that one sort or difference serves all gauges without mixing them.
    """
    end = table["end_time"].to_numpy().astype("datetime64[s]", copy=False).view(np.int64) // 3600
    return end + (number_sites(table, keys)[0].astype(np.int64) << 24)


def overlapping(table: pd.DataFrame) -> np.ndarray:
    """Return a boolean mask of the rows to drop so that no hour of a site is covered twice.

    Shorter intervals win, then earlier ones. Readings of the very same interval are all dropped,
    because nothing says which of their values is right.
    """
    end = on_one_axis(table, SITE)
    hours = table["hours"].to_numpy()
    if (np.diff(end) >= hours[1:]).all():
        return np.zeros(len(table), bool)

    # Find the few readings that are involved in an overlap.
    order = np.argsort(end - hours, kind="stable")
    starts = (end - hours)[order]
    ends = end[order]
    touches_earlier = np.zeros(len(table), bool)
    touches_earlier[1:] = starts[1:] < np.maximum.accumulate(ends)[:-1]
    involved = order[touches_earlier | np.roll(touches_earlier, -1)]

    drop = np.zeros(len(table), bool)
    same_interval = pd.DataFrame({"end": end[involved], "hours": hours[involved]}).duplicated(
        keep=False
    )
    drop[involved[same_interval]] = True
    involved = involved[~same_interval]

    # From the shortest up, keep each reading whose hours are all still free.
    covered_hours: set[int] = set()
    for row in involved[np.lexsort((end[involved], hours[involved]))]:
        reading_hours = range(end[row] - hours[row], end[row])
        drop[row] = not covered_hours.isdisjoint(reading_hours)
        if not drop[row]:
            covered_hours.update(reading_hours)
    return drop
