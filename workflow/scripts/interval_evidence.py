"""Compare a month of daily readings with the radar, for every candidate end of the interval."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import pandas as pd

from euradclim.core.timeline import DAY, HOUR
from euradclim.gauge_store.blobs import Blobs, kept_folder
from euradclim.gauge_store.year import YearReadings
from euradclim.running.scripts import Setting
from euradclim.science.gauges import detection
from euradclim.science.gauges.sites import number_sites
from euradclim.store.hours import sample_hours
from euradclim.store.layout import Layout
from euradclim.store.parquet import write_parquet
from euradclim.store.stack import open_stack


def main(
    month: str,
    index: Annotated[str, Setting("gauges.index")],
    min_hours_fraction: Annotated[float, Setting("gauges.min_hours_fraction")],
    results: Layout,
    hourly: list[Path],
    *,
    evidence: Path,
) -> None:
    first = datetime.strptime(month, "%Y%m")
    of_year = YearReadings(Blobs(kept_folder(results)), index)
    readings = of_year.daily_readings(first, (first + 31 * DAY).replace(day=1))
    site, sites = number_sites(readings)
    with open_stack(hourly[0]) as stack:
        row, col, _ = stack.grid.locate(sites["x"].to_numpy(), sites["y"].to_numpy())
    origin = first - 2 * DAY
    radar_mm = sample_hours(hourly, row, col, origin, 24 * 36)
    date_hour = ((readings["date"] - origin) // pd.Timedelta(HOUR)).to_numpy()
    sums = detection.evidence(readings, site, date_hour, radar_mm, min_hours_fraction)
    write_parquet(evidence, sums)
