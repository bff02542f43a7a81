"""Publish a day's merged hours as the 1-h product, in the formats that the config asks for."""

from pathlib import Path

from euradclim.store.atomic import link
from euradclim.store.layout import Layout
from euradclim.store.odim import export_day


def main(results: Layout, merged: Path, *, netcdf: Path | None, odim: Path | None) -> None:
    """Link `netcdf` to the merged file, and export 24 ODIM files, which `odim` lists."""
    if netcdf:
        link(merged, netcdf)
    if odim:
        export_day(merged, results, odim)
