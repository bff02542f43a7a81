"""The commands of `euradclim` and their options.

The manual's command reference is generated from `build()`. So each command has a description, and
each argument a help text that gives its unit and its default.
"""

import argparse
from argparse import ArgumentParser
from collections.abc import Callable
from pathlib import Path
from typing import Any

import euradclim
from euradclim.cli import places, results, workflow
from euradclim.core.timeline import MIN_HOURS_FRACTION

# An option with this default is absent from the parsed arguments unless it is given. The default of
# the function behind the command then applies.
_FUNCTION_DEFAULT = argparse.SUPPRESS

_TIME_FORMAT = "in UTC, like 2021-07-14T06:00"
_TABLE_FORMATS = ".csv, .txt, .parquet or .xlsx"
_PICTURE_FORMATS = ".png, .pdf or .svg"

# What `ArgumentParser.add_subparsers` returns, which argparse has no public name for.
Commands = Any


def build() -> ArgumentParser:
    """Build the parser of the whole command line.

    Each command stores its function as `action` in the parsed arguments.
    """
    parser = ArgumentParser(prog="euradclim", description="Gauge-adjusted radar precipitation.")
    parser.add_argument("--version", action="version", version=euradclim.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for add_command in (
        _add_init,
        _add_check,
        _add_run,
        _add_status,
        _add_info,
        _add_extract,
        _add_extremes,
        _add_rarity,
        _add_series,
        _add_compare,
        _add_sum,
        _add_plot,
        _add_geotiff,
        _add_view,
    ):
        add_command(commands)
    return parser


def _new_command(
    commands: Commands, name: str, action: Callable[..., Any] | None, summary: str, details: str
) -> ArgumentParser:
    """Add a command. The list of commands shows its summary, and its own help the details too."""
    command = commands.add_parser(
        name, help=summary, description=f"{summary} {details}", allow_abbrev=False
    )
    command.set_defaults(action=action)
    return command


# Arguments that several commands share


def _config_argument(command: ArgumentParser, meaning: str) -> None:
    command.add_argument(
        "config",
        nargs="?",
        type=Path,
        default=Path(workflow.DEFAULT_CONFIG),
        help=f"{meaning} (default: {workflow.DEFAULT_CONFIG})",
    )


def _results_argument(command: ArgumentParser) -> None:
    command.add_argument(
        "results", help="a results folder, or a folder or archive of EURADCLIM's own files"
    )


def _out_option(command: ArgumentParser, meaning: str, required: bool = False) -> None:
    command.add_argument("-o", "--out", type=Path, required=required, metavar="FILE", help=meaning)


def _product_option(command: ArgumentParser) -> None:
    command.add_argument(
        "--product",
        choices=("1h", "24h", "15min"),
        default="1h",
        help="the product to read: sums over 1 hour, 24 hours or 15 minutes (default: 1h)",
    )


def _period_options(command: ArgumentParser, time_format: str = _TIME_FORMAT) -> None:
    """Add --start and --end, to select a part of the results."""
    command.add_argument(
        "--start",
        metavar="TIME",
        help=f"the start of the period, {time_format} (default: that of the results)",
    )
    command.add_argument(
        "--end",
        metavar="TIME",
        help=f"the end of the period, {time_format} (default: that of the results)",
    )


def _region_option(command: Any, default: str) -> None:
    """Add --region to a command, or to one of its groups of options."""
    command.add_argument(
        "--region",
        nargs=4,
        type=float,
        metavar=("WEST", "SOUTH", "EAST", "NORTH"),
        help=f"the area to use, in degrees of longitude and latitude (default: {default})",
    )


def _min_fraction_option(command: ArgumentParser) -> None:
    command.add_argument(
        "--min-fraction",
        type=float,
        default=MIN_HOURS_FRACTION,
        metavar="SHARE",
        help="the share of the hours, from 0 to 1, that a cell needs to get a sum (default: 5/6)",
    )


def _sum_options(command: ArgumentParser, default_region: str = "the whole grid") -> None:
    """Add the options that define a sum over an interval."""
    command.add_argument(
        "--start",
        metavar="TIME",
        help=f"the start of the interval, {_TIME_FORMAT} (default: one hour before the end)",
    )
    command.add_argument(
        "--end", required=True, metavar="TIME", help=f"the end of the interval, {_TIME_FORMAT}"
    )
    _region_option(command, default_region)
    _min_fraction_option(command)


def _place_options(command: ArgumentParser, required: bool, or_region: bool = False) -> None:
    """Add the ways to give points or catchments, of which one can be used at a time.

    With `or_region`, a region is a further alternative.
    """
    alternatives = command.add_mutually_exclusive_group(required=required)
    if or_region:
        _region_option(alternatives, "the whole grid")
    alternatives.add_argument(
        "--point",
        nargs=2,
        type=float,
        action="append",
        metavar=("LAT", "LON"),
        help="a point, in degrees; repeat the option for more points",
    )
    alternatives.add_argument(
        "--points",
        type=Path,
        metavar="FILE",
        help="a table of points, with the columns name, lat and lon (in degrees)",
    )
    alternatives.add_argument(
        "--catchments",
        type=Path,
        metavar="FILE",
        help="a vector file of polygons, like .geojson, .shp, .gpkg or .kml",
    )
    command.add_argument(
        "--name-property",
        metavar="COLUMN",
        help="the column that names the catchments "
        "(default: a column called name, station, id, site or label)",
    )
    command.add_argument("--layer", help="the layer of catchments, in a file that has several")
    command.add_argument(
        "--crs",
        help="the catchments' coordinate system, like EPSG:25832 (default: the file's own)",
    )
    command.add_argument(
        "--min-coverage",
        type=float,
        default=_FUNCTION_DEFAULT,
        metavar="SHARE",
        help="the share of a catchment's area, from 0 to 1, that needs data for it to get a mean "
        "(default: 0.95)",
    )


def _durations_option(command: ArgumentParser, default: str) -> None:
    command.add_argument(
        "--durations",
        dest="durations_h",
        nargs="+",
        type=int,
        default=_FUNCTION_DEFAULT,
        metavar="HOURS",
        help=f"the lengths of the sliding windows, in hours (default: {default})",
    )


# Setting up and running the workflow


def _add_init(commands: Commands) -> None:
    command = _new_command(
        commands,
        "init",
        workflow.init,
        "Write a config file to edit.",
        "An existing file is never overwritten.",
    )
    _config_argument(command, "the file to write, or a folder to write it in")


def _add_check(commands: Commands) -> None:
    command = _new_command(
        commands,
        "check",
        workflow.check,
        "Show what a run would find and do.",
        "This validates the config, looks at the input files and estimates the disk space. "
        "No job runs.",
    )
    _config_argument(command, "the config file")
    command.add_argument(
        "-o",
        "--plot",
        type=Path,
        metavar="PICTURE",
        help="draw one composite over coastlines, to see that its grid is right "
        f"({_PICTURE_FORMATS})",
    )


def _add_run(commands: Commands) -> None:
    """Add `run` for its help alone, as `workflow.run` reads the arguments itself."""
    command = _new_command(
        commands,
        "run",
        None,
        "Run the workflow.",
        "Only the results that are missing or out of date are made. "
        "Any other arguments are passed on to Snakemake.",
    )
    command.add_argument(
        "config",
        nargs="?",
        help=f"the config file (default: {workflow.DEFAULT_CONFIG})",
    )
    command.add_argument(
        "snakemake",
        nargs="*",
        default=[],
        help="Snakemake's targets (all, products, series, extremes, or a file) and options, like "
        "-n, --cores 4 or --profile slurm (default: the target all, on all cores)",
    )
    command.add_argument(
        workflow.FULL_OUTPUT,
        action="store_true",
        help="show all that Snakemake prints, in place of the progress bar",
    )
    command.add_argument(
        workflow.DEMO,
        action="store_true",
        help=f"run the demo on generated data, even if there is a {workflow.DEFAULT_CONFIG}",
    )


# Finished results as a whole


def _add_status(commands: Commands) -> None:
    command = _new_command(
        commands,
        "status",
        results.status,
        "Show which results are current, stale or damaged.",
        "The exit status is 1 if a file is damaged.",
    )
    command.add_argument("results", help="a results folder")
    command.add_argument(
        "--verify",
        action="store_true",
        help="read every byte of every file, and compare it with the recorded checksum",
    )


def _add_info(commands: Commands) -> None:
    command = _new_command(
        commands,
        "info",
        results.info,
        "Describe a product as a dataset.",
        "This prints its dimensions, coordinates, variables and attributes.",
    )
    _results_argument(command)
    _product_option(command)


def _add_series(commands: Commands) -> None:
    command = _new_command(
        commands,
        "series",
        results.series,
        "Build the store that makes long series quick to read.",
        "It is a copy of the 1-h product in Zarr, chunked along time.",
    )
    _results_argument(command)
    command.add_argument(
        "-o",
        "--out",
        type=Path,
        metavar="FOLDER",
        help="where to put the store (default: among the results)",
    )
    command.add_argument(
        "--cores",
        type=int,
        default=1,
        metavar="N",
        help="the number of processes, each of which needs up to 1 GB of memory (default: 1)",
    )


def _add_compare(commands: Commands) -> None:
    command = _new_command(
        commands,
        "compare",
        results.compare,
        "Show the differences between two results.",
        "They are the first minus the second, in mm, over the times and cells that both have.",
    )
    _results_argument(command)
    command.add_argument("other", help="the results to compare with, of either kind")
    _product_option(command)
    _period_options(command)
    _out_option(command, f"also write a table with a row for each time ({_TABLE_FORMATS})")


# Series and extremes at points and catchments


def _add_extract(commands: Commands) -> None:
    command = _new_command(
        commands,
        "extract",
        places.extract,
        "Write time series for points or catchments.",
        "Amounts are in mm. A catchment's amount is the mean of its cells, weighted by area.",
    )
    _results_argument(command)
    _place_options(command, required=True)
    _product_option(command)
    _period_options(command, "in UTC or the --timezone, like 2021-07-14T06:00")
    command.add_argument(
        "--day-ends",
        type=int,
        metavar="HOUR",
        help="sum to days that end at this hour, from 0 to 24 (default: no daily sums)",
    )
    command.add_argument(
        "--timezone",
        metavar="ZONE",
        help="the time zone of all times, given or written, like Europe/Berlin or UTC+1 "
        "(default: UTC)",
    )
    command.add_argument(
        "--time-label",
        choices=("start", "end"),
        default=_FUNCTION_DEFAULT,
        help="whether a row's time is the start or the end of its interval (default: end)",
    )
    command.add_argument(
        "--wide",
        action="store_true",
        help="write a column for each place (default: a row for each place and time)",
    )
    command.add_argument(
        "--highest",
        action="store_true",
        help="add the amount in each catchment's wettest cell, in mm",
    )
    command.add_argument(
        "--quality",
        action="store_true",
        help="add whether each value was adjusted with gauges, and whether it is in doubt",
    )
    command.add_argument(
        "--gaps-as-dry",
        action="store_true",
        help="let SWMM take missing values for dry weather; only for a .dat file",
    )
    _out_option(
        command,
        "the file to write; its ending chooses the format: .csv, .txt, .xlsx, .parquet, .nc, "
        "or .dat for SWMM",
        required=True,
    )


def _add_extremes(commands: Commands) -> None:
    command = _new_command(
        commands,
        "extremes",
        places.extremes,
        "Write annual maxima and depths for return periods, for points or catchments.",
        "Name at least one of --out, --maxima and --plot. Depths need 8 complete years.",
    )
    _results_argument(command)
    _place_options(command, required=True)
    _period_options(command)
    _out_option(command, f"the table of depths to write, in mm ({_TABLE_FORMATS})")
    command.add_argument(
        "--maxima",
        type=Path,
        metavar="FILE",
        help=f"the table of annual maxima to write, in mm ({_TABLE_FORMATS})",
    )
    command.add_argument(
        "--plot",
        type=Path,
        metavar="PICTURE",
        help=f"the depth-duration-frequency plot to write ({_PICTURE_FORMATS})",
    )
    _durations_option(command, "1 2 3 6 12 24 48 72")
    command.add_argument(
        "--return-periods",
        nargs="+",
        type=float,
        default=_FUNCTION_DEFAULT,
        metavar="YEARS",
        help="the return periods, in years (default: 2 5 10 20 50 100)",
    )
    command.add_argument(
        "--confidence",
        type=float,
        default=_FUNCTION_DEFAULT,
        metavar="LEVEL",
        help="the level of the depths' confidence intervals, between 0 and 1 (default: 0.95)",
    )
    command.add_argument(
        "--min-completeness",
        type=float,
        default=_FUNCTION_DEFAULT,
        metavar="SHARE",
        help="the share of its hours, from 0 to 1, that a year needs to count (default: 5/6)",
    )
    command.add_argument(
        "--method",
        choices=("regional", "at-site"),
        default=_FUNCTION_DEFAULT,
        help="regional pools each place with the cells around it, which is far better for a short "
        "record; at-site fits each place and duration alone (default: at-site)",
    )
    command.add_argument(
        "--sliding-correction",
        action=argparse.BooleanOptionalAction,
        help="correct the depths for windows that slide only by whole hours "
        "(default: only with --method regional)",
    )


def _add_rarity(commands: Commands) -> None:
    command = _new_command(
        commands,
        "rarity",
        places.rarity,
        "Show how rare an event's highest sums were.",
        "This gives the highest sum of each duration and its return period, for points, for "
        "catchments, or else for the wettest cell of a region.",
    )
    _results_argument(command)
    _place_options(command, required=False, or_region=True)
    command.add_argument(
        "--start", required=True, metavar="TIME", help=f"the start of the event, {_TIME_FORMAT}"
    )
    command.add_argument(
        "--end", required=True, metavar="TIME", help=f"the end of the event, {_TIME_FORMAT}"
    )
    _durations_option(command, "those of 1 2 3 6 12 24 48 72 that fit in the event")
    command.add_argument(
        "--record",
        metavar="RESULTS",
        help="the results of 8 years or more to judge the event by (default: the event's own)",
    )
    _out_option(command, f"also write the table to this file ({_TABLE_FORMATS})")
    command.add_argument(
        "--plot",
        type=Path,
        metavar="PICTURE",
        help=f"the map of return periods to write ({_PICTURE_FORMATS})",
    )


# Sums and maps

_AROUND_PLACES = "the surroundings of the points or catchments, or else the whole grid"


def _add_sum(commands: Commands) -> None:
    command = _new_command(
        commands,
        "sum",
        results.write_sum,
        "Write the precipitation sum over an interval as NetCDF.",
        "The file has each cell's sum in mm, and the number of hours in it. "
        "A sum is never scaled up for missing hours.",
    )
    _results_argument(command)
    _sum_options(command)
    _out_option(command, "the NetCDF file to write (.nc)", required=True)


def _add_plot(commands: Commands) -> None:
    command = _new_command(
        commands,
        "plot",
        places.plot,
        "Draw the precipitation sum over an interval as a map, or its hours as an animation.",
        "Any points or catchments are drawn on the map.",
    )
    _results_argument(command)
    _sum_options(command, _AROUND_PLACES)
    _place_options(command, required=False)
    command.add_argument(
        "--animate", action="store_true", help="show each hour in turn, up to 240 hours"
    )
    _out_option(
        command, f"the picture to write ({_PICTURE_FORMATS}; .gif with --animate)", required=True
    )


def _add_geotiff(commands: Commands) -> None:
    command = _new_command(
        commands,
        "geotiff",
        results.geotiff,
        "Write the precipitation sum over an interval as a GeoTIFF.",
        "The sum is in mm, and in the grid's own projection.",
    )
    _results_argument(command)
    _sum_options(command)
    _out_option(command, "the GeoTIFF to write (.tif)", required=True)


def _add_view(commands: Commands) -> None:
    command = _new_command(
        commands,
        "view",
        places.view,
        "Write an interactive map as one offline web page.",
        "The period can be up to 31 days, and a large map is coarsened to means of several cells. "
        "This needs the library Bokeh.",
    )
    _results_argument(command)
    _period_options(command)
    _region_option(command, _AROUND_PLACES)
    _min_fraction_option(command)
    _place_options(command, required=False)
    _out_option(command, "the web page to write (.html)", required=True)
