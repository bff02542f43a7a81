"""The commands that set up and start the workflow: init, check and run.

`run` is a thin layer over Snakemake. It finds the config among its arguments, adds defaults for
the cores and the progress display, and passes all else on.
"""

import argparse
import json
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from euradclim.core.digests import digest
from euradclim.core.errors import InputError
from euradclim.core.install_paths import WORKFLOW_ROOT
from euradclim.store import cache
from euradclim.store.atomic import write_bytes
from euradclim.store.layout import Layout

if TYPE_CHECKING:
    from euradclim.planning.plan import Plan

DEFAULT_CONFIG = "config.yaml"
# The two options of `run` that are ours, and not Snakemake's.
FULL_OUTPUT = "--full-output"
DEMO = "--demo"

_CONFIG_OPTIONS = ("--configfile", "--configfiles")
# With an option that starts like one of these, the user has chosen the number of cores.
_CORES_OPTIONS = ("--cores", "-c", "--jobs", "-j", "--profile")
# Snakemake's options that are given for what they print, which our progress display would hide.
# The first alternative matches short options run together, like -np.
_PRINTING_OPTION = re.compile(
    r"-[pFfkq]*[nlSDhv][pFfkqn]*|--(dry|list|summary|detailed|delete|cleanup|print-comp).*|"
    r"--(dag|d3dag|rulegraph|filegraph|lint|report|unlock|help|version|verbose|containerize)(=.*)?"
)


def init(args: argparse.Namespace) -> None:
    """Write the example config, to a file that does not exist yet."""
    target = args.config / DEFAULT_CONFIG if args.config.is_dir() else args.config
    if target.exists():
        raise InputError(f"{target} exists already. Name another file, or remove it.")
    write_bytes(target, (WORKFLOW_ROOT / "config" / "config.yaml").read_bytes())
    print(f"Wrote {target}. Edit it, then: euradclim check {target} && euradclim run {target}")
    print(
        "It has `method: paper`, which reproduces EURADCLIM and was made for daily gauges. Set "
        "`method: improved` for hourly gauges, for a single event or a few days, and for extremes."
    )


def check(args: argparse.Namespace) -> None:
    """Print what a run with this config would find and do, and draw a composite if asked to."""
    from euradclim.config.load import load
    from euradclim.planning.check import describe_run, survey_quickly

    plan = survey_quickly(load(args.config))
    print("\n\n".join(describe_run(plan)))
    if args.plot:
        _plot_composite(plan, args.plot)
        print(f"\nWrote {args.plot}.")


def _plot_composite(plan: "Plan", path: Path) -> None:
    """Draw the wettest of the sampled composites over coastlines."""
    from euradclim.api.fields.export import save_figure
    from euradclim.report.context import Overlay
    from euradclim.report.maps import one_map
    from euradclim.survey import sample

    if not (plan.sample and plan.domain):
        raise InputError("--plot: there is no composite at hand to draw. Set radar.path.")
    composite = sample.wettest(plan.sample)
    rates = sample.rates(composite, plan.radar_reading, plan.cadence)
    title = composite.entry.name
    save_figure(one_map(plan.domain.source, rates, "Rain rate (mm/h)", title, Overlay()), path)


def run(arguments: Sequence[str]) -> NoReturn:
    """Replace this process by Snakemake, given the arguments that follow `euradclim run`."""
    arguments = _split_at_equals_signs(arguments)
    wants_full_output = FULL_OUTPUT in arguments
    wants_demo = DEMO in arguments
    arguments = [argument for argument in arguments if argument not in (FULL_OUTPUT, DEMO)]

    arguments = _with_configfile_option(arguments, wants_demo)
    arguments = _with_usable_paths(arguments)
    if not any(argument.startswith(_CORES_OPTIONS) for argument in arguments):
        arguments += ["--cores", "all"]

    snakefile = str(WORKFLOW_ROOT / "Snakefile")
    command = [sys.executable, "-m", "snakemake", *arguments, "--snakefile", snakefile]
    asks_for_printout = any(_PRINTING_OPTION.fullmatch(argument) for argument in arguments)
    if not (wants_full_output or asks_for_printout):
        command += ["--logger", "euradclim"]
    os.execv(sys.executable, command)


def _split_at_equals_signs(arguments: Sequence[str]) -> list[str]:
    """Turn `--configfile=x` and `--profile=x` into two arguments each, as we read their values."""
    split = []
    for argument in arguments:
        if argument.startswith(("--configfile=", "--profile=")):
            split += argument.split("=", 1)
        else:
            split.append(argument)
    return split


def _with_configfile_option(arguments: list[str], wants_demo: bool) -> list[str]:
    """Put a config that stands by itself after `--configfile`, or add the default one if it exists.

    Without any config, the Snakefile runs the demo.
    """
    position = _position_of_config(arguments)
    if position is not None:
        others = arguments[:position] + arguments[position + 1 :]
        return [*others, "--configfile", arguments[position]]
    has_config = any(option in arguments for option in _CONFIG_OPTIONS)
    if not (has_config or wants_demo) and Path(DEFAULT_CONFIG).exists():
        return [*arguments, "--configfile", DEFAULT_CONFIG]
    return arguments


def _with_usable_paths(arguments: list[str]) -> list[str]:
    """Give Snakemake a config that it can read, and the full path of our own SLURM profile."""
    usable = []
    previous = ""
    for argument in arguments:
        is_slurm_profile = previous == "--profile" and argument in ("slurm", "profiles/slurm")
        if previous in _CONFIG_OPTIONS:
            usable.append(_config_for_snakemake(Path(argument)))
        elif is_slurm_profile and not Path(argument).exists():
            usable.append(str(WORKFLOW_ROOT / "profiles" / "slurm"))
        else:
            usable.append(argument)
        previous = argument
    return usable


def _config_for_snakemake(path: Path) -> str:
    """Return the config's own path if it is plain ASCII, or else that of a JSON copy in the cache.

    Snakemake reads only UTF-8 without tabs, while we accept what editors and spreadsheets write.
    """
    from euradclim.config.load import read_yaml

    content = read_yaml(path)
    raw = path.read_bytes()
    if raw.isascii() and set(raw).isdisjoint(b"\0\t\x1a"):  # NUL, tab, and DOS's end of file
        return str(path)
    copy = cache.path("configs", f"{path.stem}-{digest(content)}")
    write_bytes(copy, json.dumps(content).encode(), shared=True)
    return str(copy.resolve())


def _position_of_config(arguments: Sequence[str]) -> int | None:
    """Find the config that is named without --configfile, wherever it stands in the arguments."""
    positions = []
    last_option = ""
    for position, argument in enumerate(arguments):
        if argument.startswith("-"):
            last_option = argument
        elif last_option in _CONFIG_OPTIONS:
            continue  # Snakemake takes all arguments up to the next option for configs
        elif last_option.endswith("profile") and arguments[position - 1] == last_option:
            continue  # a profile can be a YAML file too
        elif _is_config(argument) or (position == 0 and _is_json_but_no_target(argument)):
            positions.append(position)
    if len(positions) > 1:
        names = " and ".join(arguments[position] for position in positions)
        raise InputError(f"{names} are both configs. Name one, or put both after --configfile.")
    return positions[0] if positions else None


def _is_config(argument: str) -> bool:
    """Tell a config from a target. Some targets are JSON files, but none is YAML."""
    from euradclim.config.load import read_yaml

    if argument.lower().endswith((".yaml", ".yml")):
        return "=" not in argument or os.path.isfile(argument)  # key=value belongs to an option
    if not (argument.lower().endswith(".json") and os.path.isfile(argument)):
        return False
    try:
        return "period" in read_yaml(Path(argument))
    except InputError:
        return False


def _is_json_but_no_target(argument: str) -> bool:
    """Whether this names a JSON file that no rule makes.

    A mistyped or broken JSON config must be reported as a config, and not sought as a target.
    """
    is_target = argument.endswith(Layout.manifest) or f"{Layout.intermediate}/" in argument
    return argument.lower().endswith(".json") and not is_target
