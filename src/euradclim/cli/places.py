"""The commands that take points or catchments: plot, view, extract, extremes and rarity.

Each function takes the arguments that `parser.build()` has parsed.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import euradclim
from euradclim.cli.results import selected_interval, sum_over, table_writer
from euradclim.core.errors import InputError

# The options that say how to read a file of catchments.
_READING_OPTIONS = ("name_property", "layer", "crs")
# The options that `annual_maxima` and `rarity` share.
_MAXIMA_OPTIONS = ("catchments", *_READING_OPTIONS, "min_coverage", "durations_h", "start", "end")


def _options(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Pick options to pass on as keywords. One that is absent keeps the function's default."""
    return {name: value for name, value in vars(args).items() if name in names}


def _points(args: argparse.Namespace) -> Any:
    """Return the file of `--points`, or each `--point` by a name made of its coordinates.

    The names have six digits a coordinate, unless that would give two points the same name.
    """
    if not args.point:
        return args.points
    by_short_name = {f"{lat:g} {lon:g}": (lat, lon) for lat, lon in args.point}
    by_full_name = {f"{lat} {lon}": (lat, lon) for lat, lon in args.point}
    return by_short_name if len(by_short_name) == len(by_full_name) else by_full_name


def _shapes(args: argparse.Namespace, grid: Any) -> list:
    """Place the points or catchments on a grid. The list is empty if none are given."""
    from euradclim.api.places import shapes_of

    points = _points(args)
    if not (args.catchments or points):
        return []
    return shapes_of(grid, points, args.catchments, **_options(args, *_READING_OPTIONS))


def _min_coverage(args: argparse.Namespace) -> float:
    """Return `--min-coverage`, or the library's default."""
    from euradclim.api.places import MIN_COVERAGE

    return vars(args).get("min_coverage", MIN_COVERAGE)


def plot(args: argparse.Namespace) -> None:
    """Draw an interval's sum as a map, or its hours as an animation, with the places on it."""
    from euradclim.api.arguments import open_source
    from euradclim.api.fields import export
    from euradclim.api.places import map_part

    selection = selected_interval(args)
    source = open_source(args.results, "1h", selection["start"], selection["end"])
    shapes = _shapes(args, source.grid)
    selection["region"] = map_part(source, args.region, shapes)
    if args.animate:
        hours = euradclim.open_run(args.results, **selection)
        export.write_gif(hours, args.out, lambda grid: shapes)
    else:
        export.draw_map(sum_over(args, selection), args.out, None, lambda grid: shapes)


def view(args: argparse.Namespace) -> None:
    """Write the interactive map, and print its size and whether it had to be coarsened."""
    from euradclim.api.viewer.view import write_view

    scene = write_view(
        args.results,
        args.out,
        args.start,
        args.end,
        args.region,
        partial(_shapes, args),
        _min_coverage(args),
        args.min_fraction,
    )
    size_mb = args.out.stat().st_size / 1e6
    message = f"Wrote {args.out}: {scene.hours} hours, {size_mb:.1f} MB"
    if scene.block > 1:
        message += f"; the map is coarsened to means of {scene.block} x {scene.block} cells"
    print(f"{message}.")


def _series_writer(args: argparse.Namespace) -> Callable[..., Any]:
    """Choose the writer by the ending of `--out`, and refuse options that do not suit it."""
    from euradclim.store.exports.formats import SERIES, writer_for
    from euradclim.store.exports.swmm import write_rain_file

    write = writer_for(args.out, SERIES)
    if write is not write_rain_file:
        if args.gaps_as_dry:
            raise InputError("--gaps-as-dry is for SWMM's rain file. End the name in .dat.")
        return write
    if args.highest or args.quality or vars(args).get("time_label") == "end":
        raise InputError(
            f"{args.out}: SWMM's file holds only amounts, by their start. Leave out --highest, "
            "--quality and --time-label, or end the name in .csv."
        )
    return partial(write_rain_file, gaps_as_dry=args.gaps_as_dry)


def extract(args: argparse.Namespace) -> None:
    """Write the time series of the points or catchments."""
    from euradclim.api.series.extract import extract_series

    write = _series_writer(args)
    series = extract_series(
        args.results,
        partial(_shapes, args),
        args.product,
        start=args.start,
        end=args.end,
        day_ends=args.day_ends,
        wide=args.wide,
        time_label=vars(args).get("time_label", "end"),
        timezone=args.timezone,
        quality=args.quality,
        highest=args.highest,
        min_coverage=_min_coverage(args) if args.catchments else None,
        progress=True,
    )
    write(args.out, series)


def extremes(args: argparse.Namespace) -> None:
    """Write the places' annual maxima, their depths for return periods, and a plot of those.

    The maxima are written first, so that a record too short for depths still gives them.
    """
    files = [path for path in (args.out, args.maxima, args.plot) if path]
    if not files or len(set(files)) < len(files):
        raise InputError("Name a file of its own for -o (depths), --maxima or --plot.")
    write_depths = table_writer(args.out)
    write_maxima = table_writer(args.maxima)

    maxima_options = _options(args, *_MAXIMA_OPTIONS)
    maxima = euradclim.annual_maxima(
        args.results, points=_points(args), progress=True, **maxima_options
    )
    write_maxima(maxima)
    if not (args.out or args.plot):
        return

    fit_options = _options(
        args, "return_periods", "confidence", "min_completeness", "method", "sliding_correction"
    )
    depths = euradclim.return_depths(maxima, **fit_options)
    write_depths(depths)
    if args.plot:
        euradclim.plot_depths(depths, args.plot)


def rarity(args: argparse.Namespace) -> None:
    """Print an event's highest sums with their rarity, and write the whole table if asked to."""
    write_table = table_writer(args.out)
    options = _options(args, *_MAXIMA_OPTIONS, "region", "record", "plot")
    table = euradclim.rarity(args.results, points=_points(args), **options)
    write_table(table)
    # The column `rarity` says the same as these two, in words.
    printed = table.drop(columns=["return_period_years", "beyond_record"])
    print(printed.round({"precip_mm": 1, "lat": 3, "lon": 3}).to_string(index=False, max_rows=80))
