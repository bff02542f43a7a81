"""The script that every rule's shell command runs to start its job.

Usage: start.py SCRIPT --threads N --log FILE --results FOLDER [--NAME VALUE ...]

If the run has a fork server (`running.forks`), a single-threaded job is handed to that, and this
process ends with the job's outcome. Otherwise this process becomes the job. To start quickly, the
script imports little, and nothing of the library.
"""

import os
import socket
import sys

# The environment variable with the path of the fork server's socket.
FORKS = "EURADCLIM_FORKS"
BOOTSTRAP = os.path.join(os.path.dirname(os.path.abspath(__file__)), "bootstrap.py")
_THREAD_POOLS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM", "ARROW_IO")


def job_variables(threads: str = "1") -> dict[str, str]:
    """Return the environment variables under which a job runs.

    They limit the libraries' thread pools to `threads`, and fix the order of sets. They also make
    the allocator keep the memory of large arrays for reuse instead of mapping it anew.
    """
    pools = [*(f"{pool}_THREADS" for pool in _THREAD_POOLS), "OPENCV_FOR_THREADS_NUM"]
    heap = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(256 << 20)}
    return dict.fromkeys(pools, threads) | heap | {"PYTHONHASHSEED": "0"}


def _relay(address: str, arguments: list[str]) -> str | None:
    """Have the fork server run a job. Return None if it succeeds, and otherwise the message.

    The request is its length on one line, and then the arguments, separated by zero bytes. The
    answer is "0" for success, or one character followed by the error. A killed job gives none.
    """
    with socket.socket(socket.AF_UNIX) as server:
        try:
            server.connect(address)
            request = os.fsencode("\0".join(arguments))
            server.sendall(b"%d\n%s" % (len(request), request))
            answer = server.makefile(encoding="utf-8").read()
        except OSError:
            answer = ""
    if answer == "0":
        return None
    log = arguments[arguments.index("--log") + 1]
    killed = f"The job of {log} was killed, perhaps for lack of memory. Run again, on fewer cores."
    return f"\neuradclim: {answer[1:] or killed}\n"


if __name__ == "__main__":
    arguments = sys.argv[1:]
    threads = arguments[arguments.index("--threads") + 1]
    address = os.environ.get(FORKS, "")
    if threads == "1" and os.path.exists(address):  # the forks have one thread
        sys.exit(_relay(address, arguments))
    command = [sys.executable, "-P", BOOTSTRAP, "euradclim.running.job", *arguments]
    os.execve(sys.executable, command, os.environ | job_variables(threads))
