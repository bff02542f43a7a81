"""Snakemake in a fork of a process that has imported it, which halves a small run's start."""

import atexit
import multiprocessing
import os
import runpy
import sys
import tempfile

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        "snakemake.api",
        "snakemake.cli",
        "snakemake.workflow",
        "h5py",
        "pydantic",
        "pyproj",
        "requests",
        "scipy.spatial",
    ]
)


def _run(words, folder, environment, output):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    with open(output, "a") as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)
    sys.argv = ["snakemake", *words]
    try:
        runpy.run_module("snakemake", run_name="__main__")
    finally:
        atexit._run_exitfuncs()


def snakemake(words, folder):
    """Its exit code and all that it printed."""
    with tempfile.NamedTemporaryFile("r") as output:
        process = _CONTEXT.Process(target=_run, args=(words, folder, dict(os.environ), output.name))
        process.start()
        process.join()
        return process.exitcode, output.read()
