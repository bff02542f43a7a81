"""The commands for points and catchments."""

import argparse
from functools import partial
from typing import Any

import euradclim
from euradclim.cli.results import field, interval, table_saver
from euradclim.core.errors import InputError


def _given(args: argparse.Namespace, *keys: str) -> dict[str, Any]:
    return {key: value for key, value in vars(args).items() if key in keys}


def _points(args: argparse.Namespace) -> Any:
    if args.point:
        short = {f"{lat:g} {lon:g}": (lat, lon) for lat, lon in args.point}
        whole = {f"{lat} {lon}": (lat, lon) for lat, lon in args.point}
        return short if len(short) == len(whole) else whole
    return args.points


def _shapes(args: argparse.Namespace, grid: Any) -> list:
    from euradclim.api.places import shapes_of

    if not (args.catchments or _points(args)):
        return []
    reading = _given(args, "name_property", "layer", "crs")
    return shapes_of(grid, _points(args), args.catchments, **reading)


def _min_coverage(args: argparse.Namespace) -> float:
    from euradclim.api.places import MIN_COVERAGE

    return vars(args).get("min_coverage", MIN_COVERAGE)


def plot(args: argparse.Namespace) -> None:
    from euradclim.api.arguments import open_source
    from euradclim.api.fields import export
    from euradclim.api.places import map_part

    when = interval(args)
    source = open_source(args.results, "1h", when["start"], when["end"])
    shapes = _shapes(args, source.grid)
    when["region"] = map_part(source, args.region, shapes)
    if args.animate:
        export.film_with(euradclim.open_run(args.results, **when), args.out, lambda _: shapes)
    else:
        export.map_with(field(args, when), args.out, None, lambda _: shapes)


def view(args: argparse.Namespace) -> None:
    from euradclim.api.viewer.view import write_view

    selection = args.start, args.end, args.region, partial(_shapes, args)
    scene = write_view(args.results, args.out, *selection, _min_coverage(args), args.min_fraction)
    blocks = f"; the map is coarsened to means of {scene.block} x {scene.block} cells"
    size_mb = args.out.stat().st_size / 1e6
    print(f"Wrote {args.out}: {scene.hours} hours, {size_mb:.1f} MB{blocks * (scene.block > 1)}.")


def extract(args: argparse.Namespace) -> None:
    from euradclim.api.series.extract import extracted
    from euradclim.store.exports.formats import SERIES, writer_for
    from euradclim.store.exports.swmm import write_rain_file

    write = writer_for(args.out, SERIES)
    if write is write_rain_file:
        if args.highest or args.quality or vars(args).get("time_label") == "end":
            raise InputError(
                f"{args.out}: SWMM's file holds only amounts, by their start. Leave out --highest, "
                "--quality and --time-label, or end the name in .csv."
            )
        write = partial(write_rain_file, gaps_as_dry=args.gaps_as_dry)
    elif args.gaps_as_dry:
        raise InputError("--gaps-as-dry is for SWMM's rain file. End the name in .dat.")
    keys = "start", "end", "day_ends", "wide", "time_label", "timezone", "quality", "highest"
    options: dict[str, Any] = {"time_label": "end", "progress": True} | _given(args, *keys)
    options["min_coverage"] = _min_coverage(args) if args.catchments else None
    write(args.out, extracted(args.results, partial(_shapes, args), args.product, **options))


def extremes(args: argparse.Namespace) -> None:
    """The maxima are written first, as a short record has them too."""
    files = [path for path in (args.out, args.maxima, args.plot) if path]
    if not files or len(set(files)) < len(files):
        raise InputError("Name a file of its own for -o (depths), --maxima or --plot.")
    save_depths, save_maxima = table_saver(args.out), table_saver(args.maxima)
    keys = "catchments", "name_property", "layer", "crs", "min_coverage", "durations_h"
    options = _given(args, *keys, "start", "end")
    maxima = euradclim.annual_maxima(args.results, points=_points(args), progress=True, **options)
    save_maxima(maxima)
    if args.out or args.plot:
        options = _given(
            args, "return_periods", "confidence", "min_completeness", "method", "sliding_correction"
        )
        save_depths(depths := euradclim.return_depths(maxima, **options))
        if args.plot:
            euradclim.plot_depths(depths, args.plot)


def rarity(args: argparse.Namespace) -> None:
    save = table_saver(args.out)
    keys = "region", "catchments", "name_property", "layer", "crs", "min_coverage", "durations_h"
    options = _given(args, *keys, "start", "end", "record", "plot")
    save(table := euradclim.rarity(args.results, points=_points(args), **options))
    shown = table.drop(columns=["return_period_years", "beyond_record"])
    print(shown.round({"precip_mm": 1, "lat": 3, "lon": 3}).to_string(index=False, max_rows=80))
