"""Publish a day's merged hours in the formats asked for."""

from pathlib import Path

from euradclim.formats.atomic import write_bytes
from euradclim.formats.odim_write import export_day
from euradclim.job import run


def main(merged: Path, netcdf: Path | None, odim: Path | None, results: Path) -> None:
    if netcdf:
        write_bytes(netcdf, merged.read_bytes())
    if odim:
        export_day(merged, results, odim)


if __name__ == "__main__":
    run(main)
