"""One full-grid day against ten, with the default target. Usage: scaling.py FOLDER."""

import sys
from pathlib import Path

import replay
from common import require_data, snakemake


def main(folder: Path) -> None:
    require_data()
    for days in (1, 10):
        inputs, work = folder / f"inputs-{days}", folder / f"days-{days}"
        replay.build(inputs, days)
        cost = snakemake(work, replay.config(inputs, work, days, cloud=True), "--cores", "2")
        print(f"{days} day(s): {cost}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
