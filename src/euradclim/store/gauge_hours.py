"""Store a day of hourly values at the gauges, and read the readings that they are made from.

`intermediate/disaggregated/` holds the values before the merge, and `intermediate/pairs/` those
after it. Each daily file is a stack with the variables of `_PER_SITE`, along (site), and those of
`_PER_HOUR` that exist by then, along (time, site). Amounts are in mm, and booleans are int8.
"""

from datetime import datetime
from pathlib import Path

import numpy as np

from euradclim.core.timeline import HOUR
from euradclim.science.gauges import LATE
from euradclim.science.gauges.disaggregate import STATUS, THREE_DAYS, TODAY, Readings
from euradclim.science.gauges.hours import GaugeHours
from euradclim.store.parquet import column_names, read_columns
from euradclim.store.stack import NewStack, open_stack

# The long name of each variable.
_PER_SITE = {
    "station": "station id",
    "network": "network",
    "lat": "latitude of the gauge",
    "lon": "longitude of the gauge",
    "site_x": "x of the gauge (m)",
    "site_y": "y of the gauge (m)",
    "withheld": "1 if kept out of the merge for verification",
}
_PER_HOUR = {
    "radar_mm": "cleaned radar in the gauge's cell",
    "gauge_mm": "the gauge's value for the hour",
    "status": "how the gauge's value came about",
    "total_mm": "the whole reading that covers the hour",
    "radar_total_mm": "cleaned radar over that reading's interval",
    "hours": "length of that reading, 0 if there is none",
    "is_last": "1 if that reading ends at this hour",
    "used": "1 if the pair was used in the merge",
    "rejected": "1: stuck at zero, 2: far off its neighbours",
    "merged_mm": "the product in the gauge's cell",
    "loo_mm": "the same, merged without this gauge",
    "loo_lower_mm": "lower end of the uncertainty range of loo_mm",
    "loo_upper_mm": "upper end of the uncertainty range of loo_mm",
}
# The column of a year's gauge table from which each variable of a site comes.
_SITE_COLUMNS = {name: name.removeprefix("site_") for name in _PER_SITE if name != "withheld"}


def write_gauge_hours(stack: NewStack, series: GaugeHours) -> None:
    """Add a day's values at the gauges to a stack. A day without gauges adds nothing."""
    if not len(series):
        return
    for name, values in series.values.items():
        stored = values.astype(np.int8) if values.dtype == bool else values
        if name in _PER_SITE:
            stack.add(name, ["site"], stored, long_name=_PER_SITE[name])
            continue
        attrs: dict = {"units": "mm"} if name.endswith("_mm") else {}
        if name == "status":
            codes = np.arange(len(STATUS), dtype=np.int8)
            attrs = {"flag_values": codes, "flag_meanings": " ".join(STATUS)}
        stack.add_packed(name, ["time", "site"], stored, long_name=_PER_HOUR[name], **attrs)


def read_gauge_hours(path: Path | None) -> GaugeHours:
    """Read a day's values at the gauges. Without a path, return a day that has no gauges."""
    if path is None:
        return GaugeHours({})
    with open_stack(path) as stack:
        return GaugeHours({name: stack[name] for name in (*_PER_SITE, *_PER_HOUR) if name in stack})


def _distinct_sites(table: dict[str, np.ndarray], rows: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the sorted sites of these rows as a structured array, and each row's index in it."""
    dtype = [(name, table[column].dtype) for name, column in _SITE_COLUMNS.items()]
    row_sites = np.empty(len(rows), dtype)
    for name, column in _SITE_COLUMNS.items():
        row_sites[name] = table[column][rows]
    return np.unique(row_sites, return_inverse=True)


def read_readings(
    path: Path, first_end: datetime, hours_around: bool = False
) -> tuple[dict[str, np.ndarray], Readings, np.ndarray]:
    """Read the gauge readings that overlap one day, from a year's Parquet table.

    Hours are numbered through three days: 0 to 23 are the day before, 24 to 47 (TODAY) the day
    itself, and 48 to 71 the day after. Day jobs call this, so it avoids pandas, which is slow to
    import.

    Parameters
    ----------
    path
        The year's table, `intermediate/gauges/YYYY.parquet`.
    first_end
        The end of hour 0, which is the first hour of the day before.
    hours_around
        Whether to add the 1-h readings that the same sites have on the days before and after.

    Returns
    -------
    sites
        The (site,) arrays `station`, `network`, `lat`, `lon`, `site_x` and `site_y`.
    readings
        The readings, which refer to the sites by index and to the hours by number.
    late_minutes : (reading,)
        The minutes by which each reading truly ends after its clock hour.
    """
    earliest_end = first_end if hours_around else first_end + TODAY.start * HOUR
    latest_end = first_end + THREE_DAYS * HOUR
    columns = [*_SITE_COLUMNS.values(), "end_time", "hours", "precip_mm"]
    if LATE in column_names(path):
        columns.append(LATE)
    table = read_columns(path, columns, "end_time", earliest_end, latest_end)

    last_hour = (table["end_time"] - np.datetime64(first_end)) // np.timedelta64(1, "h")
    length_h = table["hours"].astype(int)
    overlaps_day = (last_hour >= TODAY.start) & (last_hour - length_h + 1 < TODAY.stop)
    is_wanted = overlaps_day
    if hours_around:
        is_wanted = overlaps_day | ((length_h == 1) & (last_hour >= 0) & (last_hour < THREE_DAYS))
    rows = np.flatnonzero(is_wanted)
    sites, site_index = _distinct_sites(table, rows)

    # Drop the sites that have readings on the days around only, and renumber the others.
    keeps_site = np.bincount(site_index, overlaps_day[rows], len(sites)) > 0
    keeps_row = keeps_site[site_index]
    new_index = np.cumsum(keeps_site) - 1
    rows = rows[keeps_row]
    site_index = new_index[site_index[keeps_row]]
    sites = sites[keeps_site]

    readings = Readings(site_index, last_hour[rows], length_h[rows], table["precip_mm"][rows])
    late_minutes = table[LATE][rows] if LATE in table else np.zeros(len(rows), np.int8)
    return {name: np.array(sites[name]) for name in _SITE_COLUMNS}, readings, late_minutes
