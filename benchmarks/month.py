"""A full-grid month with the cloud mask and the default target. Usage: month.py FOLDER.

It needs 40 GB. Then year.py can use its results.
"""

import sys
from datetime import date
from pathlib import Path

import jobs
import replay
from common import megabytes, require_data, snakemake

FIRST, DAYS = date(2018, 9, 1), 30


def main(folder: Path) -> None:
    require_data()
    inputs, work = folder / "inputs", folder / "month"
    replay.build(inputs, DAYS, FIRST)
    one = {"start": str(FIRST), "end": str(FIRST)}
    for _ in range(2):  # the first may compile the kernels
        cost = snakemake(work, replay.config(inputs, work, 1, cloud=True, period=one), "-c2")
    print(f"One day: {cost}")
    period = {"start": str(FIRST), "end": str(FIRST.replace(day=DAYS))}
    print(
        snakemake(
            work, replay.config(inputs, work, DAYS, cloud=True, period=period), "--cores", "2"
        )
    )
    jobs.main(results := work / "results")
    for part in sorted(results.glob("[cino]*/*/")):
        print(f"{part.relative_to(results)}: {megabytes(part) / DAYS:.1f} MB a day")
    print(f"In all: {megabytes(results) / DAYS:.0f} MB a day")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
