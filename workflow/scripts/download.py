"""Download a day of composites. The list of them is written only when all have arrived."""

from datetime import date
from pathlib import Path

from euradclim.inputs.radar.open_archive import download_day
from euradclim.running.scripts import Incidental
from euradclim.store.provenance import write_json

FOLLOWS_CODE = False


def main(day: date, url: str, retries: Incidental[int], *, listing: Path) -> None:
    files = download_day(url, day, listing.with_suffix(""), retries)
    write_json(listing, {"files": [str(file.relative_to(listing.parent)) for file in files]})
