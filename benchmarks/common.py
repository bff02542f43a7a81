"""Measuring commands, and the real files that the benchmarks replay."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from euradclim.config.model import Config

DEFAULTS = Config(period={"start": "2020-01-01", "end": "2020-01-01"})
ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("EURADCLIM_DATA", ROOT.parent / "shared" / "data"))


class Cost(NamedTuple):
    """CPU time includes all child processes; memory is that of the largest one."""

    cpu_s: float
    wall_s: float
    peak_mb: float

    def __str__(self) -> str:
        return f"{self.cpu_s:.1f} CPU s, {self.wall_s:.1f} s wall, {self.peak_mb:.0f} MB"


def measure(command: list[str], folder: Path, root: Path = ROOT) -> Cost:
    """With the library of the checkout `root`."""
    folder.mkdir(parents=True, exist_ok=True)
    start = time.perf_counter()
    with (folder / "output.txt").open("w") as output:
        variables = os.environ | {"PYTHONPATH": str(root / "src")}
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output, env=variables)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed; see {folder / 'output.txt'}")
    wall = time.perf_counter() - start
    return Cost(usage.ru_utime + usage.ru_stime, wall, usage.ru_maxrss / 1024)


def snakemake(folder: Path, config: Path, *words: str, root: Path = ROOT) -> Cost:
    command = [sys.executable, "-m", "snakemake", *words, "-s", str(root / "Snakefile")]
    return measure([*command, "--configfile", str(config)], folder, root)


def megabytes(*folders: Path) -> float:
    """A file with two names counts once."""
    files = (path.stat() for folder in folders for path in folder.rglob("*") if path.is_file())
    return sum({file.st_ino: file.st_size for file in files}.values()) / 1e6


def require_data() -> None:
    if not DATA.is_dir():
        sys.exit(f"{DATA} is missing. Set EURADCLIM_DATA to the real sample files.")
