"""Describe the blocks as a Zarr store, with its coordinates."""

from datetime import date
from pathlib import Path

from euradclim.core.timeline import hour_ends
from euradclim.store.provenance import read_domain
from euradclim.store.series import SeriesStore


def main(first_day: date, days: int, domain: Path, blocks: list[Path], *, root: Path) -> None:
    grid = read_domain(domain).product
    SeriesStore(root.parent, grid, hour_ends(first_day)[0], 24 * days).finish()
