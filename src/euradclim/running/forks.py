"""Local jobs as forks of one process that has imported their libraries already.

Importing numba or pandas takes longer than many a job's work. `core/start.py`, which a rule's
command starts, relays the job, and ends as the job does. A job ends if its relay is killed.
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
    """Serve this process's jobs until it ends. Where that is not possible, each starts alone.

    The forks share `lock`, so that it holds until the last has ended.
    """
    os.environ.pop(FORKS, None)
    try:
        folder = tempfile.mkdtemp(prefix="euradclim-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        listener = socket.socket(socket.AF_UNIX)
        listener.bind(address := f"{folder}/jobs")
    except OSError:
        return
    with listener:
        listener.listen(1024)
        server = subprocess.Popen(
            python_command(__name__, str(listener.fileno())),
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno(), *([] if lock is None else [lock])],
            env=os.environ | job_variables(),
        )
    atexit.register(server.communicate)
    os.environ[FORKS] = address


def _end_with(relay: socket.socket) -> None:
    with suppress(OSError):
        relay.recv(1)
    os._exit(1)


def _run_fork(relay: socket.socket, words: list[str]) -> NoReturn:
    try:
        threading.Thread(target=_end_with, args=[relay], daemon=True).start()
        failure = job.run(words)
        relay.sendall(f"{int(bool(failure))}{failure}".encode(errors="replace"))
    finally:
        os._exit(0)


def _serve(listener: socket.socket) -> None:
    """Until standard input closes, which it does however Snakemake ends."""
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as relay, suppress(OSError):
            with relay.makefile("rb") as request:
                words = os.fsdecode(request.read(int(request.readline() or 0))).split("\0")
            with suppress(Exception):  # the fork meets the same error, and reports it
                job.load(words)
                jit.prepare()
            gc.freeze()
            if os.fork() == 0:
                listener.close()
                _run_fork(relay, words)
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
    listener.close()
    with suppress(ChildProcessError):
        while True:
            os.wait()


def main(listener: str) -> None:
    with suppress(KeyboardInterrupt):
        _serve(socket.socket(fileno=int(listener)))
    os._exit(0)
