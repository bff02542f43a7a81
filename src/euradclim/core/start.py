"""Every rule's command: start.py SCRIPT --threads N --log FILE --results FOLDER [--NAME VALUE ...]

Within a run it hands the job to `running.forks`, and ends as the job does. Elsewhere the job
starts by itself. It imports little, and nothing of the library, to start at once.
"""

import os
import socket
import sys

FORKS = "EURADCLIM_FORKS"
BOOTSTRAP = os.path.join(os.path.dirname(os.path.abspath(__file__)), "bootstrap.py")
_THREAD_POOLS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM", "ARROW_IO")


def job_variables(threads: str = "1") -> dict[str, str]:
    """The threads, a fixed order of sets, and fields' memory kept for reuse, not mapped anew."""
    pools = [*(f"{pool}_THREADS" for pool in _THREAD_POOLS), "OPENCV_FOR_THREADS_NUM"]
    heap = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(256 << 20)}
    return dict.fromkeys(pools, threads) | heap | {"PYTHONHASHSEED": "0"}


def _relay(address: str, words: list[str]) -> str | None:
    with socket.socket(socket.AF_UNIX) as server:
        try:
            server.connect(address)
            request = os.fsencode("\0".join(words))
            server.sendall(b"%d\n%s" % (len(request), request))
            answer = server.makefile(encoding="utf-8").read()
        except OSError:
            answer = ""
    if answer == "0":
        return None
    log = words[words.index("--log") + 1]
    killed = f"The job of {log} was killed, perhaps for lack of memory. Run again, on fewer cores."
    return f"\neuradclim: {answer[1:] or killed}\n"


if __name__ == "__main__":
    words = sys.argv[1:]
    threads, address = words[words.index("--threads") + 1], os.environ.get(FORKS, "")
    if threads == "1" and os.path.exists(address):  # the forks have one thread
        sys.exit(_relay(address, words))
    command = [sys.executable, "-P", BOOTSTRAP, "euradclim.running.job", *words]
    os.execve(sys.executable, command, os.environ | job_variables(threads))
