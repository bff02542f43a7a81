"""Compare a month of daily readings with the radar, for every candidate end of the interval."""

from datetime import datetime
from pathlib import Path

import pandas as pd

from euradclim import cache
from euradclim.formats.parquet import read_parquet, write_parquet
from euradclim.formats.sampling import sample_hours
from euradclim.formats.stack import open_stack
from euradclim.gauges.readings import number_sites
from euradclim.job import Settings, run
from euradclim.science import detection
from euradclim.timeline import DAY, HOUR


def main(month: str, settings: Settings, hourly: list[Path], out: Path) -> None:
    first = datetime.strptime(month, "%Y%m")
    wanted = [("date", ">=", first), ("date", "<", (first + 31 * DAY).replace(day=1))]
    table = cache.path("gauge_tables", settings["table"], "parquet")
    readings = read_parquet(table, filters=[*wanted, ("hours", ">=", 23)])
    site, sites = number_sites(readings)
    with open_stack(hourly[0]) as stack:
        row, col, _ = stack.grid.locate(sites["x"].to_numpy(), sites["y"].to_numpy())
    origin = first - 2 * DAY
    radar_mm = sample_hours(hourly, row, col, origin, 24 * 36)
    date_hour = ((readings["date"] - origin) // pd.Timedelta(HOUR)).to_numpy()
    fraction = settings["min_hours_fraction"]
    write_parquet(out, detection.evidence(readings, site, date_hour, radar_mm, fraction))


if __name__ == "__main__":
    run(main)
