"""Add the metadata and coordinates that make the series blocks one Zarr store."""

from datetime import date
from pathlib import Path
from typing import Annotated

from euradclim.core.timeline import hour_ends
from euradclim.running.scripts import Setting
from euradclim.store.provenance import read_domain
from euradclim.store.series_store import SeriesStore


def main(
    first_day: Annotated[date, Setting("days.first")],
    day_count: Annotated[int, Setting("days.count")],
    domain: Path,
    blocks: list[Path],
    *,
    root: Path,
) -> None:
    """Finish the store whose top metadata file is `root`. The `blocks` need only be there."""
    grid = read_domain(domain).product
    SeriesStore(root.parent, grid, hour_ends(first_day)[0], 24 * day_count).finish()
