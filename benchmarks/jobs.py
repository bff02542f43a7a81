"""The cost of each rule: one of its jobs from a finished run is run again, alone.

Usage: jobs.py FOLDER, where FOLDER holds a run's config.json and results.
"""

import json
import sys
from collections import defaultdict
from pathlib import Path

from common import Cost, measure

from euradclim.planning.launch import shell_prefix


def recorded_jobs(folder: Path) -> dict[str, set[str]]:
    commands = defaultdict(set)
    for path in (folder / ".snakemake/metadata").rglob("*"):
        if path.is_file():
            record = json.loads(path.read_text())
            commands[record["rule"]].add(record["shellcmd"])
    return commands


def rerun(folder: Path, command: str) -> Cost:
    return measure(["bash", "-c", shell_prefix(uses_conda=False).format() + command], folder)


def main(folder: Path) -> None:
    print("rule, jobs, CPU s, CPU over wall time, peak MB")
    for rule, commands in sorted(recorded_jobs(folder).items()):
        cost = rerun(folder, sorted(commands)[len(commands) // 2])
        threads = cost.cpu_s / cost.wall_s
        print(f"{rule:18} {len(commands):3} {cost.cpu_s:6.1f} {threads:5.2f} {cost.peak_mb:6.0f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
