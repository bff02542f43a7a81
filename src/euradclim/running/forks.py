"""Local jobs as forks of one server process that has imported their libraries already.

Importing numba or pandas takes longer than many a job's work. So a rule's command starts only
a small *relay*, `core/start.py`. That sends the job's arguments to the server over a Unix socket,
and ends as the job does. A job ends if its relay is killed.
"""

import atexit
import gc
import os
import select
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from typing import NoReturn

from euradclim.core import jit
from euradclim.core.processes import python_command
from euradclim.core.start import FORKS, job_variables
from euradclim.running import job


def start(lock: int | None = None) -> None:
    """Start a server for this process's jobs. Where that fails, each job starts on its own.

    The server ends with this process. The forks share the file descriptor `lock`, so that the
    results folder stays locked until the last has ended.
    """
    os.environ.pop(FORKS, None)
    try:
        folder = tempfile.mkdtemp(prefix="euradclim-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        address = f"{folder}/jobs"
        listener = socket.socket(socket.AF_UNIX)
        listener.bind(address)
    except OSError:
        return
    with listener:
        listener.listen(1024)
        inherited = [listener.fileno()]
        if lock is not None:
            inherited.append(lock)
        server = subprocess.Popen(
            python_command(__name__, str(listener.fileno())),
            stdin=subprocess.PIPE,
            pass_fds=inherited,
            env=os.environ | job_variables(),
        )
    atexit.register(server.communicate)
    os.environ[FORKS] = address


def _end_with(relay: socket.socket) -> None:
    """Wait until the relay closes its connection, and then end this process."""
    with suppress(OSError):
        relay.recv(1)
    os._exit(1)


def _run_fork(relay: socket.socket, arguments: list[str]) -> NoReturn:
    """Run a job. Answer its relay with "0", or with "1" and the message of its failure."""
    try:
        threading.Thread(target=_end_with, args=[relay], daemon=True).start()
        failure = job.run(arguments)
        relay.sendall(f"{int(bool(failure))}{failure}".encode(errors="replace"))
    finally:
        os._exit(0)


def _read_arguments(relay: socket.socket) -> list[str]:
    """Read a job's arguments: a line with their length in bytes, then they, separated by NUL."""
    with relay.makefile("rb") as request:
        length = int(request.readline() or 0)
        return os.fsdecode(request.read(length)).split("\0")


def _serve(listener: socket.socket) -> None:
    """Fork a job for each relay until standard input closes, as it does however Snakemake ends."""
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as relay, suppress(OSError):
            arguments = _read_arguments(relay)
            # Import before forking, so that later jobs find their libraries loaded.
            with suppress(Exception):  # the fork meets the same error, and reports it
                job.load(arguments)
                jit.prepare()
            gc.freeze()
            if os.fork() == 0:
                listener.close()
                _run_fork(relay, arguments)
        with suppress(ChildProcessError):  # collect the forks that have ended
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
    listener.close()
    with suppress(ChildProcessError):  # wait for those that still run
        while True:
            os.wait()


def main(listener: str) -> None:
    """Run the server. `listener` is the file descriptor of the socket that `start` has bound."""
    with suppress(KeyboardInterrupt):
        _serve(socket.socket(fileno=int(listener)))
    os._exit(0)
