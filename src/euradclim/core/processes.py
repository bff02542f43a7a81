"""The environment of the processes that do the work."""

import os
import subprocess
import sys
from pathlib import Path

from euradclim.core.errors import InputError

BOOTSTRAP, RELAY = (
    str(Path(__file__).resolve().with_name(n)) for n in ("bootstrap.py", "relay.py")
)
_THREAD_POOLS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM", "ARROW_IO")


def job_variables() -> dict[str, str]:
    """One thread, a fixed order of sets, and fields' memory kept for reuse, not mapped anew."""
    threads = {f"{pool}_THREADS": "1" for pool in _THREAD_POOLS} | {"OPENCV_FOR_THREADS_NUM": "1"}
    heap = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(256 << 20)}
    return threads | heap | {"PYTHONHASHSEED": "0"}


def python_command(module: str, *arguments: str, python: str = sys.executable) -> list[str]:
    return [python, "-P", BOOTSTRAP, module, *arguments]


def run_module(module: str, *arguments: str) -> None:
    """Run in a process of its own, so that Snakemake's stays small. Its output is its error."""
    command, environment = python_command(module, *arguments), os.environ | job_variables()
    result = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True)
    if result.returncode:
        raise InputError(result.stdout.strip() or f"{module} failed ({result.returncode}).")
