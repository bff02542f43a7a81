"""The commands and their options."""

import argparse
from pathlib import Path
from typing import Any

import euradclim
from euradclim.cli import places, results, workflow
from euradclim.core.timeline import ENOUGH

# The function behind the command has the default.
_UNSET = argparse.SUPPRESS


_REGION: dict[str, Any] = {"nargs": 4, "type": float, "metavar": ("WEST", "SOUTH", "EAST", "NORTH")}
_SEVERAL: dict[str, Any] = {"nargs": "+", "default": _UNSET}


def _add_places(sub: argparse.ArgumentParser, needed: bool = True, or_region: bool = False) -> None:
    where = sub.add_mutually_exclusive_group(required=needed)
    if or_region:
        where.add_argument("--region", **_REGION)
    where.add_argument("--point", nargs=2, type=float, action="append", metavar=("LAT", "LON"))
    where.add_argument("--points", type=Path, help="a table with name, lat and lon")
    where.add_argument("--catchments", type=Path, help="a vector file, like .shp, .gpkg or .kml")
    sub.add_argument("--name-property", help="the column that names a catchment")
    sub.add_argument("--layer", help="the layer, in a file that has several")
    sub.add_argument("--crs", help="the catchments' coordinate system, in place of the file's")
    sub.add_argument(
        "--min-coverage", type=float, default=_UNSET, help="share of a catchment that needs data"
    )


def _add_extract(sub: argparse.ArgumentParser) -> None:
    _add_places(sub)
    sub.add_argument("--day-ends", type=int, metavar="HOUR", help="sum to days that end then")
    words = "of all times, given or written, like Europe/Berlin or UTC+1; UTC if not given"
    sub.add_argument("--timezone", help=words)
    words = "which end of its interval a row is labelled with; end if not given"
    sub.add_argument("--time-label", choices=("start", "end"), default=_UNSET, help=words)
    for flag, words in (
        ("--wide", "a column for each place"),
        ("--highest", "add the value of a catchment's wettest cell"),
        ("--quality", "add whether each value was adjusted with gauges, and is doubted"),
        ("--gaps-as-dry", "let SWMM take missing values for dry"),
    ):
        sub.add_argument(flag, action="store_true", help=words)


def _add_extremes(sub: argparse.ArgumentParser) -> None:
    _add_places(sub)
    sub.add_argument("-o", "--out", type=Path, help="the table of depths to write")
    sub.add_argument("--maxima", type=Path, help="the table of annual maxima to write")
    sub.add_argument("--plot", type=Path, help="the depth-duration-frequency plot to write")
    sub.add_argument("--durations", dest="durations_h", type=int, metavar="HOURS", **_SEVERAL)
    sub.add_argument("--return-periods", type=float, metavar="YEARS", **_SEVERAL)
    for flag, words in (
        ("--confidence", "of the intervals; 0.95 if not given"),
        ("--min-completeness", "share of its hours that a year needs; 5/6 if not given"),
    ):
        sub.add_argument(flag, type=float, default=_UNSET, help=words)
    words = "regional is far better for a few years; at-site if not given"
    sub.add_argument("--method", choices=("regional", "at-site"), default=_UNSET, help=words)
    sub.add_argument(
        "--sliding-correction",
        action=argparse.BooleanOptionalAction,
        help="for windows that slide by whole hours; if not given, only with regional",
    )


def _add_rarity(sub: argparse.ArgumentParser) -> None:
    _add_places(sub, needed=False, or_region=True)
    for flag in ("--start", "--end"):
        sub.add_argument(flag, required=True, help="of the event, like 2021-07-14T06:00 (UTC)")
    sub.add_argument("--durations", dest="durations_h", type=int, metavar="HOURS", **_SEVERAL)
    sub.add_argument("--record", help="the results of 8 years or more, if they are others")
    sub.add_argument("-o", "--out", type=Path, help="the table to write")
    sub.add_argument("--plot", type=Path, help="the map to write")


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
        setup = command(name, action, words, False)
        setup.add_argument("config", nargs="?", type=Path, default=Path(workflow.DEFAULT_CONFIG))
    words = "draw one composite over coastlines, to see that its grid is right"
    setup.add_argument("-o", "--plot", type=Path, metavar="PICTURE", help=words)
    words = "Run the workflow: run [CONFIG] [Snakemake's targets and options]."
    run = command("run", None, words, False)
    run.add_argument(
        workflow.FULL_OUTPUT, action="store_true", help="show all that Snakemake prints"
    )
    run.add_argument(workflow.DEMO, action="store_true", help="run the demo, on generated data")
    status = command(
        "status", results.status, "Say which results are current, stale or damaged.", False
    )
    status.add_argument("results", help="a results folder")
    status.add_argument("--verify", action="store_true", help="read every byte")
    info = command("info", results.info, "Describe a run as a dataset.")
    words = "Write series for points or catchments: .csv, .xlsx, .parquet, .nc, or SWMM's .dat."
    _add_extract(extract := command("extract", places.extract, words))
    words = "Write annual maxima and depths for return periods, for points or catchments."
    _add_extremes(extremes := command("extremes", places.extremes, words))
    _add_rarity(command("rarity", places.rarity, "Say how rare an event's highest sums were."))
    series = command("series", results.series, "Build the store that makes reading series quick.")
    series.add_argument("-o", "--out", type=Path, help="its place, if not among the files")
    series.add_argument("--cores", type=int, default=1, help="each needs up to 1 GB")
    compare = command("compare", results.compare, "Give the differences between two results.")
    compare.add_argument("other", help="another results folder, or EURADCLIM's files")
    for sub in (info, extract, compare):
        sub.add_argument("--product", choices=("1h", "24h", "15min"), default="1h")
    fields = [
        command("sum", results.write_sum, "Write the sum over an interval as NetCDF."),
        plot := command("plot", places.plot, "Draw that sum as a map, or its hours as a film."),
        command(
            "geotiff",
            results.geotiff,
            "Write that sum as a GeoTIFF.",
        ),
    ]
    view = command("view", places.view, "Write an interactive map as one offline web page.")
    for sub in (plot, view):
        _add_places(sub, needed=False)
    for sub in (*fields, view):
        sub.add_argument(
            "--min-fraction", type=float, default=ENOUGH, help="share of hours that a cell needs"
        )
        sub.add_argument("--region", **_REGION)
    plot.add_argument("--animate", action="store_true", help="show each hour, in a .gif")
    for sub in (extract, extremes, compare, view, *fields):
        alone = "; an hour before the end if not given" if sub in fields else ""
        sub.add_argument(
            "--start", help=f"start of the interval, like 2021-07-14T06:00 (UTC){alone}"
        )
        sub.add_argument("--end", required=sub in fields, help="end of the interval")
    for sub in (extract, compare, view, *fields):
        sub.add_argument(
            "-o", "--out", type=Path, required=sub is not compare, help="the file to write"
        )
    return parser
