"""The environment of the processes that do the work."""

import os
import subprocess
import sys
from pathlib import Path

from euradclim.core.errors import InputError

SOURCE_ROOT = Path(__file__).resolve().parents[2]
_THREAD_POOLS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM", "ARROW_IO")


def job_variables() -> dict[str, str]:
    """One thread, a fixed order of sets, and this very copy of the library."""
    paths = filter(None, [str(SOURCE_ROOT), os.environ.get("PYTHONPATH")])
    threads = {f"{pool}_THREADS": "1" for pool in _THREAD_POOLS} | {"OPENCV_FOR_THREADS_NUM": "1"}
    return threads | {"PYTHONHASHSEED": "0", "PYTHONPATH": os.pathsep.join(paths)}


def run_module(module: str, *arguments: str) -> None:
    """Run in a process of its own, so that Snakemake's stays small. Its output is its error."""
    command, environment = (
        [sys.executable, "-P", "-m", module, *arguments],
        os.environ | job_variables(),
    )
    result = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True)
    if result.returncode:
        raise InputError(result.stdout.strip() or f"{module} failed ({result.returncode}).")
