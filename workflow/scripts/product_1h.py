"""Publish a day's merged hours in the formats asked for."""

from pathlib import Path

from euradclim.store.atomic import link
from euradclim.store.layout import Layout
from euradclim.store.odim import export_day


def main(results: Layout, merged: Path, *, netcdf: Path | None, odim: Path | None) -> None:
    if netcdf:
        link(merged, netcdf)
    if odim:
        export_day(merged, results, odim)
