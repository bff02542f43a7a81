"""The `euradclim` command."""

import argparse
import io
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import euradclim
from euradclim import cache
from euradclim.errors import InputError
from euradclim.formats.atomic import replacing, write_bytes

_DEFAULT_CONFIG = "config.yaml"


def _workflow_root() -> Path:
    package = Path(__file__).resolve().parent
    return package / "packaged" if (package / "packaged").is_dir() else package.parents[1]


def _init(args: argparse.Namespace) -> None:
    target = args.config / _DEFAULT_CONFIG if args.config.is_dir() else args.config
    if target.exists():
        raise InputError(f"{target} exists already. Name another file, or remove it.")
    write_bytes(target, (_workflow_root() / "config" / "config.yaml").read_bytes())
    print(f"Wrote {target}. Edit it, then: euradclim check {target} && euradclim run {target}")


def _check(args: argparse.Namespace) -> None:
    from euradclim.config.load import load
    from euradclim.planning.check import check

    print(*check(load(args.config)), sep="\n\n")


def _for_snakemake(path: Path) -> str:
    """Snakemake reads only UTF-8 without tabs, so it gets a copy of anything else."""
    from euradclim.config.load import read_yaml

    content, raw = read_yaml(path), path.read_bytes()
    if raw.isascii() and not set(raw) & set(b"\0\t\x1a"):
        return str(path)
    copy = cache.path("configs", f"{path.stem}-{cache.digest(content)}")
    write_bytes(copy, json.dumps(content).encode(), shared=True)
    return str(copy.resolve())


def _run(words: Sequence[str]) -> None:
    root, words = _workflow_root(), [part for word in words for part in _split_option(word)]
    if words and words[0].lower().endswith((".yaml", ".yml", ".json")):
        words = [*words[1:], "--configfile", words[0]]
    elif not {"--configfile", "--configfiles"} & set(words) and Path(_DEFAULT_CONFIG).exists():
        words += ["--configfile", _DEFAULT_CONFIG]
    for i, (before, word) in enumerate(zip(["", *words], words, strict=False)):
        if before in ("--configfile", "--configfiles"):
            words[i] = _for_snakemake(Path(word))
        elif (
            before == "--profile"
            and word in ("slurm", "profiles/slurm")
            and not Path(word).exists()
        ):
            words[i] = str(root / "profiles" / "slurm")
    if not any(word.startswith(("--cores", "-c", "--jobs", "-j", "--profile")) for word in words):
        words += ["--cores", "all"]
    command = [sys.executable, "-m", "snakemake", *words, "--snakefile", str(root / "Snakefile")]
    os.execv(sys.executable, command)


def _split_option(word: str) -> list[str]:
    return word.split("=", 1) if word.startswith(("--configfile=", "--profile=")) else [word]


def _info(args: argparse.Namespace) -> None:
    print(euradclim.open_run(args.results, args.product))


def _extract(args: argparse.Namespace) -> None:
    from euradclim.formats.tables import write_csv

    common = {"product": args.product, "start": args.start, "end": args.end, "progress": True}
    if args.catchments:
        options = {"name_property": args.name_property, "min_coverage": args.min_coverage}
        table = euradclim.extract_catchments(args.results, args.catchments, **options, **common)
    else:
        points = args.points or {f"{lat:g} {lon:g}": (lat, lon) for lat, lon in args.point}
        table = euradclim.extract_points(args.results, points, **common)
    write_csv(args.out, table)


def _field(args: argparse.Namespace) -> Any:
    import pandas as pd

    from euradclim.api.source import as_time

    start = args.start or as_time(args.end) - pd.Timedelta(hours=1)
    return euradclim.accumulate(
        args.results, start, args.end, min_fraction=args.min_fraction, progress=True
    )


def _sum(args: argparse.Namespace) -> None:
    if args.out.suffix.lower() not in (".nc", ".nc4"):
        raise InputError(
            f"{args.out}: a sum is NetCDF. End the name in .nc, or use plot or geotiff."
        )
    with replacing(args.out) as partial:
        _field(args).to_netcdf(partial, engine="netcdf4")


def _compare(args: argparse.Namespace) -> None:
    from euradclim.formats.tables import write_csv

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


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="euradclim", description="Gauge-adjusted radar precipitation."
    )
    parser.add_argument("--version", action="version", version=euradclim.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        name: str, action: Any, words: str, results: bool = True
    ) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=words, description=words, allow_abbrev=False)
        sub.set_defaults(action=action)
        if results:
            sub.add_argument("results", help="a results folder, or EURADCLIM's ODIM files")
        return sub

    for name, action, words in (
        ("init", _init, "Write a config to edit."),
        ("check", _check, "Say what a run would find and do."),
    ):
        command(name, action, words, False).add_argument(
            "config", nargs="?", type=Path, default=Path(_DEFAULT_CONFIG)
        )
    command("run", None, "Run the workflow: run [CONFIG] [Snakemake's targets and options].", False)
    info = command("info", _info, "Describe a run as a dataset.")
    extract = command("extract", _extract, "Write series for points or catchments as CSV.")
    where = extract.add_mutually_exclusive_group(required=True)
    where.add_argument("--point", nargs=2, type=float, action="append", metavar=("LAT", "LON"))
    where.add_argument("--points", type=Path, help="a table with name, lat and lon")
    where.add_argument("--catchments", type=Path, help="GeoJSON polygons")
    extract.add_argument("--name-property", help="the GeoJSON property that names a catchment")
    extract.add_argument(
        "--min-coverage", type=float, default=0.95, help="share of a catchment that needs data"
    )
    compare = command("compare", _compare, "Give the differences between two results.")
    compare.add_argument("other", help="another results folder, or EURADCLIM's ODIM files")
    for sub in (info, extract, compare):
        sub.add_argument("--product", choices=("1h", "24h", "15min"), default="1h")
    fields = [
        command("sum", _sum, "Write the sum over an interval as NetCDF."),
        command("plot", lambda a: euradclim.plot_map(_field(a), a.out), "Draw that sum as a map."),
        command(
            "geotiff",
            lambda a: euradclim.to_geotiff(_field(a), a.out),
            "Write that sum as a GeoTIFF.",
        ),
    ]
    for sub in fields:
        sub.add_argument(
            "--min-fraction", type=float, default=5 / 6, help="share of hours that a cell needs"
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


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if words[:1] == ["run"] and words[1:] not in (["-h"], ["--help"]):
            _run(words[1:])
        args = _parser().parse_args(words)
        args.action(args)
    except (InputError, OSError) as error:
        print(f"euradclim: {error}", file=sys.stderr)
        return 1
    return 0
