"""The commands that work with finished results."""

import argparse
from pathlib import Path
from typing import Any

import euradclim
from euradclim.core.errors import InputError
from euradclim.store.atomic import replacing
from euradclim.store.layout import Layout

_INPUTS = ("results", "other", "points", "catchments")
_CATCHMENT_OPTIONS = ("name_property", "min_coverage")


def refuse_overwriting_input(args: argparse.Namespace) -> None:
    if (out := vars(args).get("out")) is None or not out.exists():
        return
    read = [Path(args_path) for key in _INPUTS if (args_path := vars(args).get(key))]
    products = [Layout(str(path)) for path in read]
    folders = [
        p.resolve() for run in products for p in (run.coordinates.path.parent, run.odim.path)
    ]
    if out.resolve() in map(Path.resolve, read) or set(folders) & set(out.resolve().parents):
        raise InputError(f"{out} is an input of this command. Name another file to write.")


def info(args: argparse.Namespace) -> None:
    print(euradclim.open_run(args.results, args.product))


def extract(args: argparse.Namespace) -> None:
    from euradclim.store.tables import write_csv

    common = {"product": args.product, "start": args.start, "end": args.end, "progress": True}
    if args.catchments:
        options = {key: value for key, value in vars(args).items() if key in _CATCHMENT_OPTIONS}
        table = euradclim.extract_catchments(args.results, args.catchments, **options, **common)
    else:
        points = args.points or {f"{lat:g} {lon:g}": (lat, lon) for lat, lon in args.point}
        table = euradclim.extract_points(args.results, points, **common)
    write_csv(args.out, table)


def _field(args: argparse.Namespace) -> Any:
    import pandas as pd

    from euradclim.api.arguments import as_time

    start = args.start or as_time(args.end) - pd.Timedelta(hours=1)
    return euradclim.accumulate(
        args.results, start, args.end, min_fraction=args.min_fraction, progress=True
    )


def write_sum(args: argparse.Namespace) -> None:
    if args.out.suffix.lower() not in (".nc", ".nc4"):
        raise InputError(
            f"{args.out}: a sum is NetCDF. End the name in .nc, or use plot or geotiff."
        )
    with replacing(args.out) as partial:
        _field(args).to_netcdf(partial, engine="netcdf4")


def plot(args: argparse.Namespace) -> None:
    euradclim.plot_map(_field(args), args.out)


def geotiff(args: argparse.Namespace) -> None:
    euradclim.to_geotiff(_field(args), args.out)


def compare(args: argparse.Namespace) -> None:
    from euradclim.store.tables import write_csv

    table = euradclim.compare(
        args.results, args.other, args.product, start=args.start, end=args.end, progress=True
    )
    if args.out:
        write_csv(args.out, table)
    cells = int(table["cells"].sum())
    print(f"{len(table)} fields in common, with {cells:,} values in both.")
    for side in ("first", "second"):
        print(f"Values in only the {side}: {table[f'only_{side}'].sum():,}.")
    if cells:
        means = table.filter(like="_mm").mul(table["cells"], axis=0).sum() / cells
        print(f"Mean: {means['mean_first_mm']:.5g} mm against {means['mean_second_mm']:.5g} mm.")
        largest = table["largest_difference_mm"].max()
        print(f"Mean absolute difference: {means['mae_mm']:.5g} mm; largest: {largest:.5g} mm.")
