"""Download a day of composites from the open radar archive."""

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
    """Fetch the files into a folder beside `listing`, and list them once all have arrived."""
    folder = listing.with_suffix("")
    files = download_day(url, day, folder, retries)
    write_json(listing, {"files": [str(file.relative_to(listing.parent)) for file in files]})
