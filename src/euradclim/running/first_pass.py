"""A first pass of Snakemake, which detects the gauges' measuring intervals again.

New readings or composites make a year's detected intervals outdated. Mostly they come out the same,
and then the year's finished days need not be merged again. But Snakemake settles which jobs run
before it runs any. So a run first repeats its own command line with `--until` those years' gauge
tables, and plans the rest afterwards. A checkpoint could do the same, but Snakemake deletes no
temporary file while one is pending, and `keep: products` would fill the disk.
"""

import os
import subprocess
import sys
from pathlib import Path

from euradclim.core.messages import say
from euradclim.planning.plan import Plan
from euradclim.running.folder_guard import FolderGuard
from euradclim.running.graph import Rules
from euradclim.store.layout import Layout

# This environment variable is set for the first pass, and names its results folder.
_VARIABLE = "EURADCLIM_FIRST_PASS"


def is_under_way() -> bool:
    """Tell whether this process is a first pass."""
    return _VARIABLE in os.environ


def is_for(plan: Plan) -> bool:
    """Tell whether this process is the first pass for this plan's results folder.

    A workflow may use ours as a module several times, for several results folders.
    """
    return os.environ.get(_VARIABLE) == plan.paths.root


def is_possible() -> bool:
    """Tell whether this process can start a first pass.

    A program that calls Snakemake's Python interface cannot, as it has no command line to repeat.
    """
    program = Path(sys.argv[0])
    is_snakemake = program.name == "snakemake" or program.match("snakemake/__main__.py")
    return is_snakemake and not is_under_way()


def tables_to_decide(guard: FolderGuard, rules: Rules, follow_versions: bool) -> list[str]:
    """List the paths of the outdated gauge tables whose intervals are to be detected again."""
    record = guard.record
    names = [Layout.gauges.year(year) for year in guard.plan.years_to_detect]
    if not names:
        return []
    guard.examine(rules.jobs_for(names), {}, follow_versions)
    return [record.path(name) for name in names if guard.states.is_outdated(name)]


def run(plan: Plan, tables: list[str], start_folder: str) -> None:
    """Run a first pass that makes these tables, if the run's targets need them.

    `start_folder` is where the user gave the command. A failure ends this process too.
    """
    say("The gauges' measuring intervals are detected again first. Then the rest is planned.")
    arguments = sys.argv[1:]
    end_of_options = arguments.index("--") if "--" in arguments else len(arguments)
    arguments[end_of_options:end_of_options] = ["--until", *tables]
    finished = subprocess.run(
        [sys.executable, "-m", "snakemake", *arguments],
        cwd=start_folder,
        env=os.environ | {_VARIABLE: plan.paths.root},
        check=False,
    )
    if finished.returncode:
        sys.exit(finished.returncode)
