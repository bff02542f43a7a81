"""The commands and their options."""

import argparse
from pathlib import Path
from typing import Any

import euradclim
from euradclim.cli import results, workflow
from euradclim.core.timeline import ENOUGH


def build() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="euradclim", description="Gauge-adjusted radar precipitation."
    )
    parser.add_argument("--version", action="version", version=euradclim.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        name: str, action: Any, words: str, reads_results: bool = True
    ) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=words, description=words, allow_abbrev=False)
        sub.set_defaults(action=action)
        if reads_results:
            sub.add_argument("results", help="a results folder, or EURADCLIM's files")
        return sub

    for name, action, words in (
        ("init", workflow.init, "Write a config to edit."),
        ("check", workflow.check, "Say what a run would find and do."),
    ):
        command(name, action, words, False).add_argument(
            "config", nargs="?", type=Path, default=Path(workflow.DEFAULT_CONFIG)
        )
    words = "Run the workflow: run [CONFIG] [Snakemake's targets and options]."
    run = command("run", None, words, False)
    run.add_argument(
        workflow.FULL_OUTPUT, action="store_true", help="show all that Snakemake prints"
    )
    run.add_argument(workflow.DEMO, action="store_true", help="run the demo, on generated data")
    info = command("info", results.info, "Describe a run as a dataset.")
    extract = command("extract", results.extract, "Write series for points or catchments as CSV.")
    where = extract.add_mutually_exclusive_group(required=True)
    where.add_argument("--point", nargs=2, type=float, action="append", metavar=("LAT", "LON"))
    where.add_argument("--points", type=Path, help="a table with name, lat and lon")
    where.add_argument("--catchments", type=Path, help="GeoJSON polygons")
    extract.add_argument("--name-property", help="the GeoJSON property that names a catchment")
    extract.add_argument(
        "--min-coverage",
        type=float,
        default=argparse.SUPPRESS,
        help="share of a catchment that needs data",
    )
    compare = command("compare", results.compare, "Give the differences between two results.")
    compare.add_argument("other", help="another results folder, or EURADCLIM's files")
    for sub in (info, extract, compare):
        sub.add_argument("--product", choices=("1h", "24h", "15min"), default="1h")
    fields = [
        command("sum", results.write_sum, "Write the sum over an interval as NetCDF."),
        command("plot", results.plot, "Draw that sum as a map."),
        command(
            "geotiff",
            results.geotiff,
            "Write that sum as a GeoTIFF.",
        ),
    ]
    for sub in fields:
        sub.add_argument(
            "--min-fraction", type=float, default=ENOUGH, help="share of hours that a cell needs"
        )
    for sub in (extract, compare, *fields):
        alone = "; an hour before the end if not given" if sub in fields else ""
        sub.add_argument(
            "--start", help=f"start of the interval, like 2021-07-14T06:00 (UTC){alone}"
        )
        sub.add_argument("--end", required=sub in fields, help="end of the interval")
        sub.add_argument(
            "-o", "--out", type=Path, required=sub is not compare, help="the file to write"
        )
    return parser
