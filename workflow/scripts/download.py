"""Download a day of composites. The list of them is written only when all have arrived."""

from datetime import date
from pathlib import Path

from euradclim.formats.open_archive import download_day
from euradclim.formats.provenance import write_json
from euradclim.job import Settings, run


def main(day: date, settings: Settings, retries: int, out: Path) -> None:
    files = download_day(settings["url"], day, out.with_suffix(""), retries)
    write_json(out, {"files": [str(file.relative_to(out.parent)) for file in files]})


if __name__ == "__main__":
    run(main)
