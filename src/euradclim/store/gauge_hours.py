"""A day of hourly values at gauges, stored as (time, site) variables in a stack."""

from datetime import datetime
from pathlib import Path

import numpy as np

from euradclim.core.timeline import HOUR
from euradclim.science.gauges import LATE
from euradclim.science.gauges.disaggregate import STATUS, THREE_DAYS, TODAY, Readings
from euradclim.science.gauges.hours import GaugeHours
from euradclim.store.parquet import column_names, read_arrow
from euradclim.store.stack import NewStack, open_stack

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


def write_gauge_hours(stack: NewStack, series: GaugeHours) -> None:
    for name, values in series.values.items() if len(series) else ():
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
    if path is None:
        return GaugeHours({})
    with open_stack(path) as stack:
        return GaugeHours({name: stack[name] for name in (*_PER_SITE, *_PER_HOUR) if name in stack})


def read_readings(
    path: Path, first_end: datetime, hours_around: bool = False
) -> tuple[dict[str, np.ndarray], Readings, np.ndarray]:
    """From a year's table, the sites and readings that touch the day after `first_end`'s, and the
    minutes by which each truly ends later. `hours_around` adds those sites' hours on either side.

    Day jobs use this without pandas, which is slow to import.
    """
    names = {name: name.removeprefix("site_") for name in _PER_SITE if name != "withheld"}
    span = first_end + TODAY.start * (not hours_around) * HOUR, first_end + THREE_DAYS * HOUR
    columns = [*names.values(), "end_time", "hours", "precip_mm"]
    table = read_arrow(path, [*columns, *{LATE} & column_names(path)], "end_time", *span)
    last = (table["end_time"] - np.datetime64(first_end)) // np.timedelta64(1, "h")
    hours = table["hours"].astype(int)
    touches = (last >= TODAY.start) & (last - hours + 1 < TODAY.stop)
    rows = np.flatnonzero(touches | hours_around & (hours == 1) & (last >= 0) & (last < THREE_DAYS))
    sites = np.empty(len(rows), [(name, table[column].dtype) for name, column in names.items()])
    for name, column in names.items():
        sites[name] = table[column][rows]
    distinct, site = np.unique(sites, return_inverse=True)
    known = np.bincount(site, touches[rows], len(distinct)) > 0
    rows, site, distinct = (
        rows[known[site]],
        (np.cumsum(known) - 1)[site[known[site]]],
        distinct[known],
    )
    readings = Readings(site, last[rows], hours[rows], table["precip_mm"][rows])
    late = table[LATE][rows] if LATE in table else np.zeros(len(rows), np.int8)
    return {name: np.array(distinct[name]) for name in names}, readings, late
