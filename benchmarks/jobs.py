"""The cost of each rule: every job of a finished run is run again, alone.

Usage: jobs.py FOLDER, where FOLDER holds a run's config.json and results.
"""

import json
import sys
from collections import defaultdict
from pathlib import Path

from common import ROOT, Cost, measure

from euradclim.planning.processes import job_variables


def recorded_jobs(folder: Path) -> dict[str, set[str]]:
    commands = defaultdict(set)
    for path in (folder / ".snakemake/metadata").rglob("*"):
        if path.is_file():
            record = json.loads(path.read_text())
            commands[record["rule"]].add(record["shellcmd"])
    return commands


def rerun(folder: Path, command: str) -> Cost:
    variables = " ".join(f"{name}={value}" for name, value in job_variables().items())
    script = f'{sys.executable} -P {ROOT}/workflow/scripts/$1.py "${{@:2}}"'
    return measure(["bash", "-c", f"job() {{ {variables} exec {script}; }}; {command}"], folder)


def main(folder: Path) -> None:
    print("rule: jobs, and the dearest one's CPU s, CPU over wall time, and peak MB")
    for rule, commands in sorted(recorded_jobs(folder).items()):
        costs = [rerun(folder, command) for command in sorted(commands)]
        cpu, memory = max(c.cpu_s for c in costs), max(c.peak_mb for c in costs)
        threads = max(cost.cpu_s / cost.wall_s for cost in costs)
        print(f"{rule:18} {len(costs):3} {cpu:6.1f} {threads:5.2f} {memory:6.0f}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
