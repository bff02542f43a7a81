"""Allow one run at a time on a results folder.

The lock is an `flock` on the file `.euradclim/lock`, whose text names the process that holds it.
The operating system frees the lock however the run ends.
"""

import fcntl
import os
import socket

from euradclim.core.errors import InputError
from euradclim.store.layout import Layout


def lock(paths: Layout) -> int | None:
    """Lock the results folder, and return the file descriptor that holds the lock.

    Return None on a file system without locks. Raise `InputError` if another run holds the lock.
    """
    paths.record.path.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(f"{paths.record}/lock", os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        holder = os.read(descriptor, 4096).decode(errors="replace")
        raise InputError(
            f"{paths.root} is in use by another run ({holder}). Wait until that run and its jobs "
            "have ended, or name another folder in results."
        ) from None
    except OSError:
        return None
    os.ftruncate(descriptor, 0)
    holder = f"process {os.getpid()} on {socket.gethostname()}, in {os.getcwd()}"
    os.write(descriptor, os.fsencode(holder))
    return descriptor
