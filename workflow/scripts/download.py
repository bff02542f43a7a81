"""Download a day of composites. The list of them is written only when all have arrived."""

from datetime import date
from pathlib import Path
from typing import Annotated

from euradclim.inputs.radar.open_archive import download_day
from euradclim.running.scripts import Setting
from euradclim.store.provenance import write_json


def main(
    day: date,
    url: Annotated[str, Setting("radar.url")],
    retries: Annotated[int, Setting("radar.retries")],
    *,
    listing: Path,
) -> None:
    files = download_day(url, day, listing.with_suffix(""), retries)
    write_json(listing, {"files": [str(file.relative_to(listing.parent)) for file in files]})
