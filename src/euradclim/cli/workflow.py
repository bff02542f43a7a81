"""The commands that set up and start the workflow."""

import argparse
import json
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from euradclim.core.digests import digest
from euradclim.core.errors import InputError
from euradclim.core.install_paths import WORKFLOW_ROOT
from euradclim.store import cache
from euradclim.store.atomic import write_bytes
from euradclim.store.layout import Layout

DEFAULT_CONFIG = "config.yaml"
FULL_OUTPUT, DEMO = "--full-output", "--demo"
# Snakemake's options whose output is what they are for.
_PRINTS = re.compile(
    r"-[pFfkq]*[nlSDhv][pFfkqn]*|--(dry|list|summary|detailed|delete|cleanup|print-comp).*|"
    r"--(dag|d3dag|rulegraph|filegraph|lint|report|unlock|help|version|verbose|containerize)(=.*)?"
)


def init(args: argparse.Namespace) -> None:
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
    from euradclim.config.load import load
    from euradclim.planning.check import describe_run, survey_quickly

    plan = survey_quickly(load(args.config))
    print(*describe_run(plan), sep="\n\n")
    if args.plot:
        from euradclim.api.fields.export import saved
        from euradclim.report.context import Overlay
        from euradclim.report.maps import one_map
        from euradclim.survey import sample

        if not (plan.sample and plan.domain):
            raise InputError("--plot: there is no composite at hand to draw. Set radar.path.")
        shown = sample.wettest(plan.sample)
        rates = sample.rates(shown, plan.radar_reading, plan.cadence)
        figure = one_map(plan.domain.source, rates, "Rain rate (mm/h)", shown.entry.name, Overlay())
        saved(figure, args.plot)
        print(f"\nWrote {args.plot}.")


def _for_snakemake(path: Path) -> str:
    """Snakemake reads only UTF-8 without tabs, so it gets a copy of anything else."""
    from euradclim.config.load import read_yaml

    content, raw = read_yaml(path), path.read_bytes()
    if raw.isascii() and not set(raw) & set(b"\0\t\x1a"):
        return str(path)
    copy = cache.path("configs", f"{path.stem}-{digest(content)}")
    write_bytes(copy, json.dumps(content).encode(), shared=True)
    return str(copy.resolve())


def _is_config(word: str) -> bool:
    """Tell a config from a target. Some targets are JSON files, but none is YAML."""
    from euradclim.config.load import read_yaml

    if word.lower().endswith((".yaml", ".yml")):
        return "=" not in word or os.path.isfile(word)
    if not (word.lower().endswith(".json") and os.path.isfile(word)):
        return False
    try:
        return "period" in read_yaml(Path(word))
    except InputError:
        return False


def _position_of_config(words: Sequence[str]) -> int | None:
    """Find the config that is named without --configfile, wherever it stands among the words."""
    found = []
    option = ""
    for position, word in enumerate(words):
        if word.startswith("-"):
            option = word
        elif option in ("--configfile", "--configfiles"):
            continue  # Snakemake takes all words up to the next option
        elif option.endswith("profile") and words[position - 1] == option:
            continue
        elif _is_config(word) or (position == 0 and _is_no_json_target(word)):
            found.append(position)
    if len(found) > 1:
        names = " and ".join(words[position] for position in found)
        raise InputError(f"{names} are both configs. Name one, or put both after --configfile.")
    return found[0] if found else None


def _is_no_json_target(word: str) -> bool:
    """A mistyped or broken JSON config must be reported as a config, not sought as a target."""
    is_target = word.endswith(Layout.manifest) or f"{Layout.intermediate}/" in word
    return word.lower().endswith(".json") and not is_target


def run(words: Sequence[str]) -> NoReturn:
    root, words = WORKFLOW_ROOT, [part for word in words for part in _split_option(word)]
    own, words = (
        set(words) & {FULL_OUTPUT, DEMO},
        [w for w in words if w not in (FULL_OUTPUT, DEMO)],
    )
    position = _position_of_config(words)
    if position is not None:
        words = [*words[:position], *words[position + 1 :], "--configfile", words[position]]
    elif (
        not {"--configfile", "--configfiles", DEMO} & {*words, *own}
        and Path(DEFAULT_CONFIG).exists()
    ):
        words += ["--configfile", DEFAULT_CONFIG]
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
    if not (FULL_OUTPUT in own or any(map(_PRINTS.fullmatch, words))):
        command += ["--logger", "euradclim"]
    os.execv(sys.executable, command)


def _split_option(word: str) -> list[str]:
    return word.split("=", 1) if word.startswith(("--configfile=", "--profile=")) else [word]
