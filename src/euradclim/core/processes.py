"""Running a module of the library in a process of its own."""

import os
import subprocess
import sys

from euradclim.core.errors import InputError
from euradclim.core.start import BOOTSTRAP, job_variables


def python_command(module: str, *arguments: str) -> list[str]:
    """Return the command that calls a module's `main` with this Python and this library."""
    return [sys.executable, "-P", BOOTSTRAP, module, *arguments]


def run_module(module: str, *arguments: str) -> str:
    """Call a module's `main` in a new process, and return what it prints.

    That keeps the module's imports and memory out of this process. If it fails, what it printed is
    raised as an InputError.
    """
    command = python_command(module, *arguments)
    environment = os.environ | job_variables()
    result = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True)
    if result.returncode:
        raise InputError(result.stdout.strip() or f"{module} failed ({result.returncode}).")
    return result.stdout
