"""The monthly and yearly jobs on a full-grid year. Usage: year.py FOLDER, after month.py.

The year's days are links to the month's. One month's jobs are run; their results stand in for the
other months'. The year makes its own static mask, and its gauge table has all its days.
"""

import os
import sys
from pathlib import Path

import jobs
import pandas as pd
import replay
from common import snakemake
from month import FIRST

from euradclim.core.timeline import DAY, days_of_year
from euradclim.store.layout import Layout

YEAR, RULES = (
    2018,
    ["annual", "static_mask", "gauge_table", "intervals", "scores", "annual_sums", "climatology"],
)
RULES += ["manifest", "distances", "report_page"]
DAILY = ["hourly", "files_used", "merge_log", "merged", "netcdf_1h", "netcdf_24h"]
MONTHLY = ["interval_evidence", "month_grids", "month_scores", "month_density", "product_month"]


def link(source: str, target: str) -> None:
    Path(target).parent.mkdir(parents=True, exist_ok=True)
    os.link(source, target)


def main(folder: Path) -> None:
    inputs, work, days = folder / "inputs", folder / "year", days_of_year(YEAR)
    table = pd.read_csv(inputs / "gauges.csv")
    ends = sorted(set(table["end_time"]))
    year = (
        table[table["end_time"] == ends[i % len(ends)]].assign(end_time=f"{day + DAY}T00:00Z")
        for i, day in enumerate(days)
    )
    pd.concat(year).to_csv(folder / "year.csv", index=False)
    settings = {
        "period": {"start": str(days[0]), "end": str(days[-1])},
        "gauges": {"path": str(folder / "year.csv"), "unit": "mm"},
        "static_mask": {},
    }
    config = replay.config(inputs, work, len(days), **settings)
    month, paths = Layout(str(folder / "month/results")), Layout(str(work / "results"))
    for day in days:
        same = FIRST + DAY * ((day - FIRST).days % len(ends))
        for name in DAILY:
            link(getattr(month, name).day(same), getattr(paths, name).day(day))
    for number in range(1, 13):
        for name in MONTHLY:
            source = getattr(month, name).month("201809")
            link(source, getattr(paths, name).month(f"{YEAR}{number:02}"))
    link(month.domain, paths.domain)
    targets = "results/report/index.html", f"results/intermediate/static_mask/{YEAR}.nc"
    print(snakemake(work, config, *targets, "--cores", "2", "--allowed-rules", *RULES))
    jobs.main(work / "results")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
