"""The commands for points and catchments."""

import argparse
from pathlib import Path
from typing import Any

import euradclim
from euradclim.core.errors import InputError


def _given(args: argparse.Namespace, *keys: str) -> dict[str, Any]:
    return {key: value for key, value in vars(args).items() if key in keys}


def _points(args: argparse.Namespace) -> Any:
    if args.point:
        short = {f"{lat:g} {lon:g}": (lat, lon) for lat, lon in args.point}
        whole = {f"{lat} {lon}": (lat, lon) for lat, lon in args.point}
        return short if len(short) == len(whole) else whole
    return args.points


def extract(args: argparse.Namespace) -> None:
    from euradclim.api import extract
    from euradclim.api.arguments import open_source
    from euradclim.store.series_tables import write_series

    source, least = open_source(args.results, args.product, args.start, args.end), None
    if args.catchments:
        options = _given(args, "name_property", "layer", "crs")
        shapes = extract.catchment_shapes(args.catchments, source.grid, **options)
        least = vars(args).get("min_coverage", extract.MIN_COVERAGE)
    else:
        shapes = extract.point_shapes(_points(args), source.grid)
    write_series(args.out, extract.series_of(source, shapes, least, args.day_ends, True))


def _write(path: Path | None, table: Any) -> None:
    from euradclim.store.parquet import write_parquet
    from euradclim.store.tables import write_csv

    if path:
        (write_parquet if path.suffix.lower() == ".parquet" else write_csv)(path, table)


def _require_tables(*paths: Path | None) -> None:
    for table in filter(None, paths):
        if table.suffix.lower() in (".nc", ".nc4"):
            raise InputError(f"{table}: this is a table. End the name in .csv or .parquet.")


def extremes(args: argparse.Namespace) -> None:
    """The maxima are written first, as a short record has them too."""
    files = [path for path in (args.out, args.maxima, args.plot) if path]
    if not files or len(set(files)) < len(files):
        raise InputError("Name a file of its own for -o (depths), --maxima or --plot.")
    _require_tables(args.out, args.maxima)
    keys = "catchments", "name_property", "layer", "crs", "min_coverage", "durations_h"
    options = _given(args, *keys, "start", "end")
    maxima = euradclim.annual_maxima(args.results, points=_points(args), progress=True, **options)
    _write(args.maxima, maxima)
    if args.out or args.plot:
        options = _given(
            args, "return_periods", "confidence", "min_completeness", "method", "sliding_correction"
        )
        _write(args.out, depths := euradclim.return_depths(maxima, **options))
        if args.plot:
            euradclim.plot_depths(depths, args.plot)


def rarity(args: argparse.Namespace) -> None:
    _require_tables(args.out)
    keys = "region", "catchments", "name_property", "layer", "crs", "min_coverage", "durations_h"
    options = _given(args, *keys, "start", "end", "record", "plot")
    _write(args.out, table := euradclim.rarity(args.results, points=_points(args), **options))
    shown = table.drop(columns=["return_period_years", "beyond_record"])
    print(shown.round({"precip_mm": 1, "lat": 3, "lon": 3}).to_string(index=False, max_rows=80))
