"""The commands that work with finished results."""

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

_INPUTS = ("results", "other", "record", "points", "catchments")
_OUTPUTS = ("out", "maxima", "plot")


def refuse_overwriting_input(args: argparse.Namespace) -> None:
    read = [Path(path) for key in _INPUTS if (path := vars(args).get(key))]
    runs = [Layout(str(path)) for path in read]
    folders = [folder for run in runs for folder in (run.coordinates.path.parent, run.odim.path)]
    stores = [path for path in read if (path / SERIES_ROOT).exists()]
    folders = [folder.resolve() for folder in (*folders, *stores, *(r.series.path for r in runs))]
    for out in (out for key in _OUTPUTS if (out := vars(args).get(key)) and out.exists()):
        if out.resolve() in map(Path.resolve, read) or set(folders) & set(out.resolve().parents):
            raise InputError(f"{out} is an input of this command. Name another file to write.")


def table_saver(path: Path | None) -> Callable[[Any], None]:
    """An ending that we don't know is refused before the work is done."""
    from euradclim.store.exports.formats import TABLES, writer_for

    return partial(writer_for(path, TABLES), path) if path else lambda table: None


def info(args: argparse.Namespace) -> None:
    print(euradclim.open_run(args.results, args.product))


def status(args: argparse.Namespace) -> int:
    """It fails if a file is damaged."""
    from euradclim.api.status import status
    from euradclim.record.states import StateKind

    files, remarks = status(args.results, args.verify)
    for file, state in files:
        if not state.is_right:
            print(f"{state.kind}: {Path(args.results, file)}: {state.words}")
    counts = Counter(state.kind for _, state in files)
    totals = ", ".join(f"{counts[kind]} {kind}" for kind in StateKind if counts[kind])
    print(*remarks, f"{len(files)} files: {totals or 'none'}.", sep="\n")
    return int(counts[StateKind.DAMAGED] > 0)


def series(args: argparse.Namespace) -> None:
    from euradclim.api.series.build_store import build_series

    store, made = build_series(args.results, args.out, max(args.cores, 1))
    print(f"{store.folder}: {store.hours:,} hours; {made} of {len(store.blocks)} blocks written.")


def interval(args: argparse.Namespace) -> dict[str, Any]:
    from euradclim.api.arguments import as_time

    return {"start": args.start or as_time(args.end) - HOUR, "end": args.end, "region": args.region}


def field(args: argparse.Namespace, selection: dict[str, Any] | None = None) -> Any:
    options = {"min_fraction": args.min_fraction, "progress": True}
    return euradclim.accumulate(args.results, **selection or interval(args), **options)


def write_sum(args: argparse.Namespace) -> None:
    if args.out.suffix.lower() not in (".nc", ".nc4"):
        raise InputError(
            f"{args.out}: a sum is NetCDF. End the name in .nc, or use plot or geotiff."
        )
    write_netcdf(args.out, field(args))


def geotiff(args: argparse.Namespace) -> None:
    euradclim.to_geotiff(field(args), args.out)


def compare(args: argparse.Namespace) -> None:
    save = table_saver(args.out)
    table = euradclim.compare(
        args.results, args.other, args.product, start=args.start, end=args.end, progress=True
    )
    save(table)
    cells = int(table["cells"].sum())
    print(f"{len(table)} fields in common, with {cells:,} values in both.")
    for side in ("first", "second"):
        print(f"Values in only the {side}: {table[f'only_{side}'].sum():,}.")
    if cells:
        means = table.filter(like="_mm").mul(table["cells"], axis=0).sum() / cells
        print(f"Mean: {means['mean_first_mm']:.5g} mm against {means['mean_second_mm']:.5g} mm.")
        largest = table["largest_difference_mm"].max()
        print(f"Mean absolute difference: {means['mae_mm']:.5g} mm; largest: {largest:.5g} mm.")
