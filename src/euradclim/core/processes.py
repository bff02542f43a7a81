"""Running a module of the library in a process of its own."""

import os
import subprocess
import sys

from euradclim.core.errors import InputError
from euradclim.core.start import BOOTSTRAP, job_variables


def python_command(module: str, *arguments: str) -> list[str]:
    return [sys.executable, "-P", BOOTSTRAP, module, *arguments]


def run_module(module: str, *arguments: str) -> str:
    """Run its `main`, so that this process stays small. What it prints is its result or error."""
    command, environment = python_command(module, *arguments), os.environ | job_variables()
    result = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True)
    if result.returncode:
        raise InputError(result.stdout.strip() or f"{module} failed ({result.returncode}).")
    return result.stdout
