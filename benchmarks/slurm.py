"""What a week of the full grid is billed on Slurm, against the CPU time of a local run.

Usage: sudo tests/slurm.sh python benchmarks/slurm.py FOLDER [TARGET], from the checkout.
"""

import os
import subprocess
import sys
from pathlib import Path

import replay
from common import ROOT, require_data, snakemake

DAYS = 7


def billed() -> list[tuple[str, int, int]]:
    """Each submission's name, cores and seconds."""
    command = ["squeue", "--noheader", "--states", "all", "--sort", "i", "--format", "%C %M %k"]
    rows = []
    for line in subprocess.check_output(command, text=True).splitlines():
        cores, elapsed, name = line.split(maxsplit=2)
        seconds = sum(int(part) * 60**i for i, part in enumerate(elapsed.split(":")[::-1]))
        rows.append((name.partition("_wildcards")[0], int(cores), seconds))
    return rows


def main(folder: Path, *target: str) -> None:
    require_data()
    inputs, cores = folder / "inputs", ("--cores", str(os.cpu_count()))
    replay.build(inputs, DAYS)
    local = snakemake(
        folder / "local", replay.config(inputs, folder / "local", DAYS, True), *target, *cores
    )
    options = ["--profile", str(ROOT / "profiles/slurm"), "--slurm-status-command", "squeue"]
    options += [
        "--slurm-init-seconds-before-status-checks",
        "2",
        "--seconds-between-status-checks",
        "3",
    ]
    config = replay.config(inputs, folder / "cluster", DAYS, True)
    main_process = snakemake(folder / "cluster", config, *target, *cores, *options)
    for name, count, seconds in (rows := billed()):
        print(f"{name}: {count} x {seconds} s")
    total = sum(count * seconds for _, count, seconds in rows)
    print(f"Local: {local}. On the login node: {main_process}.")
    print(f"Billed: {total} core s, {total / local.cpu_s:.2f} times the local CPU time.")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), *sys.argv[2:])
