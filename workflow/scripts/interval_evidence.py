"""Compare a month of daily readings with the radar, for every candidate end of the interval."""

from datetime import datetime
from pathlib import Path

import pandas as pd

from euradclim.core.timeline import DAY, HOUR, SHORTEST_DAY_H
from euradclim.science.gauges import detection
from euradclim.science.gauges.readings import number_sites
from euradclim.store import cache
from euradclim.store.hours import sample_hours
from euradclim.store.parquet import read_parquet, write_parquet
from euradclim.store.stack import open_stack


def main(
    month: str, parsed: str, min_hours_fraction: float, hourly: list[Path], *, evidence: Path
) -> None:
    first = datetime.strptime(month, "%Y%m")
    wanted = [("date", ">=", first), ("date", "<", (first + 31 * DAY).replace(day=1))]
    table = cache.path("gauge_tables", parsed, "parquet")
    readings = read_parquet(table, filters=[*wanted, ("hours", ">=", SHORTEST_DAY_H)])
    site, sites = number_sites(readings)
    with open_stack(hourly[0]) as stack:
        row, col, _ = stack.grid.locate(sites["x"].to_numpy(), sites["y"].to_numpy())
    origin = first - 2 * DAY
    radar_mm = sample_hours(hourly, row, col, origin, 24 * 36)
    date_hour = ((readings["date"] - origin) // pd.Timedelta(HOUR)).to_numpy()
    sums = detection.evidence(readings, site, date_hour, radar_mm, min_hours_fraction)
    write_parquet(evidence, sums)
