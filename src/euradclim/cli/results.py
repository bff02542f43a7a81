"""The commands for finished results as a whole: info, status, series, sum, geotiff and compare.

Each function takes the arguments that `parser.build()` has parsed.
"""

import argparse
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import euradclim
from euradclim.core.errors import InputError
from euradclim.core.timeline import HOUR
from euradclim.store.atomic import write_netcdf
from euradclim.store.layout import SERIES_ROOT, Layout

# The arguments, of any command, that name a path to read and a path to write.
_INPUT_ARGUMENTS = ("results", "other", "record", "points", "catchments")
_OUTPUT_ARGUMENTS = ("out", "maxima", "plot")


def _paths_given(args: argparse.Namespace, names: tuple[str, ...]) -> list[Path]:
    """List the paths of those arguments that the command has, and that the user gave."""
    values = [vars(args).get(name) for name in names]
    return [Path(value) for value in values if value]


def _product_folders(path: Path) -> list[Path]:
    """List the folders with products, should `path` be a results folder or a series store."""
    layout = Layout(str(path))
    netcdf_folder = layout.coordinates.path.parent
    folders = [netcdf_folder, layout.odim.path, layout.series.path]
    if (path / SERIES_ROOT).exists():
        folders.append(path)
    return folders


def refuse_overwriting_input(args: argparse.Namespace) -> None:
    """Raise `InputError` if an output would replace an input, or a file among its products."""
    inputs = _paths_given(args, _INPUT_ARGUMENTS)
    protected = {folder.resolve() for path in inputs for folder in _product_folders(path)}
    for out in _paths_given(args, _OUTPUT_ARGUMENTS):
        if not out.exists():
            continue
        target = out.resolve()
        if target in map(Path.resolve, inputs) or protected.intersection(target.parents):
            raise InputError(f"{out} is an input of this command. Name another file to write.")


def table_writer(path: Path | None) -> Callable[[Any], None]:
    """Return a function that writes a table to `path`, or that does nothing if that is None.

    Call this before the work is done, as it refuses a file ending that we do not know.
    """
    from euradclim.store.exports.formats import TABLES, writer_for

    if path is None:
        return lambda table: None
    return partial(writer_for(path, TABLES), path)


def info(args: argparse.Namespace) -> None:
    """Print xarray's description of a product."""
    print(euradclim.open_run(args.results, args.product))


def status(args: argparse.Namespace) -> int:
    """Print each file that is not as it should be, and the number of files in each state.

    Returns the exit status, which is 1 if a file is damaged.
    """
    from euradclim.api.status import status
    from euradclim.record.states import StateKind

    files, remarks = status(args.results, args.verify)
    for file, state in files:
        if not state.is_right:
            print(f"{state.kind}: {Path(args.results, file)}: {state.words}")
    for remark in remarks:
        print(remark)
    counts = Counter(state.kind for _, state in files)
    totals = ", ".join(f"{counts[kind]} {kind}" for kind in StateKind if counts[kind])
    print(f"{len(files)} files: {totals or 'none'}.")
    return 1 if counts[StateKind.DAMAGED] else 0


def series(args: argparse.Namespace) -> None:
    """Build or update the series store, and print how many of its blocks had to be written."""
    from euradclim.api.series.build_store import build_series

    store, written = build_series(args.results, args.out, max(args.cores, 1))
    print(
        f"{store.folder}: {store.hours:,} hours; {written} of {len(store.blocks)} blocks written."
    )


def selected_interval(args: argparse.Namespace) -> dict[str, Any]:
    """Return `start`, `end` and `region` as keywords. Without a start, the interval is one hour."""
    from euradclim.api.arguments import as_time

    start = args.start or as_time(args.end) - HOUR
    return {"start": start, "end": args.end, "region": args.region}


def sum_over(args: argparse.Namespace, selection: dict[str, Any]) -> Any:
    """Sum the results' hours over a selection from `selected_interval`, as an xarray dataset."""
    return euradclim.accumulate(
        args.results, **selection, min_fraction=args.min_fraction, progress=True
    )


def write_sum(args: argparse.Namespace) -> None:
    """Write an interval's sum as NetCDF."""
    if args.out.suffix.lower() not in (".nc", ".nc4"):
        raise InputError(
            f"{args.out}: a sum is NetCDF. End the name in .nc, or use plot or geotiff."
        )
    write_netcdf(args.out, sum_over(args, selected_interval(args)))


def geotiff(args: argparse.Namespace) -> None:
    """Write an interval's sum as a GeoTIFF."""
    euradclim.to_geotiff(sum_over(args, selected_interval(args)), args.out)


def compare(args: argparse.Namespace) -> None:
    """Print a summary of the differences between two results, and write their table if asked."""
    write_table = table_writer(args.out)
    table = euradclim.compare(
        args.results, args.other, args.product, start=args.start, end=args.end, progress=True
    )
    write_table(table)

    common_values = int(table["cells"].sum())
    print(f"{len(table)} fields in common, with {common_values:,} values in both.")
    for side in ("first", "second"):
        print(f"Values in only the {side}: {table[f'only_{side}'].sum():,}.")
    if common_values:
        # Each time weighs by its number of cells.
        means = table.filter(like="_mm").mul(table["cells"], axis=0).sum() / common_values
        largest_mm = table["largest_difference_mm"].max()
        print(f"Mean: {means['mean_first_mm']:.5g} mm against {means['mean_second_mm']:.5g} mm.")
        print(f"Mean absolute difference: {means['mae_mm']:.5g} mm; largest: {largest_mm:.5g} mm.")
