"""Compare a month of daily gauge readings with the radar, for every hour at which they may end.

A daily reading agrees best with the radar's 24-h sum over its true interval, so the comparison
shows when a network reads its gauges (Overeem et al. 2023, section 2.2). This job writes sums
that can be combined over months. `gauge_table.py` and `intervals.py` judge them.
"""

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

# The radar is sampled from before the month until after it, as candidate intervals reach that far.
DAYS_BEFORE_MONTH = 2
DAYS_SAMPLED = 36


def main(
    month: str,
    index: Annotated[str, Setting("gauges.index")],
    min_hours_fraction: Annotated[float, Setting("gauges.min_hours_fraction")],
    results: Layout,
    hourly: list[Path],
    *,
    evidence: Path,
) -> None:
    """Write the evidence of `month` (YYYYMM). `index` is the gauge store's index of its year."""
    month_start = datetime.strptime(month, "%Y%m")
    next_month_start = (month_start + 31 * DAY).replace(day=1)
    year_readings = YearReadings(Blobs(kept_folder(results)), index)
    readings = year_readings.daily_readings(month_start, next_month_start)

    site_of_reading, sites = number_sites(readings)
    with open_stack(hourly[0]) as stack:
        row, col, _ = stack.grid.locate(sites["x"].to_numpy(), sites["y"].to_numpy())
    origin = month_start - DAYS_BEFORE_MONTH * DAY
    radar_mm = sample_hours(hourly, row, col, origin, 24 * DAYS_SAMPLED)  # (hour, site)

    # The start of each reading's date, as an hour of `radar_mm`.
    date_hour = ((readings["date"] - origin) // pd.Timedelta(HOUR)).to_numpy()
    sums = detection.evidence(readings, site_of_reading, date_hour, radar_mm, min_hours_fraction)
    write_parquet(evidence, sums)
