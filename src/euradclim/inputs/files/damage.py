"""Telling a broken input file from a failing disk or a fault in euradclim.

The difference matters for the record. A broken file becomes a missing slot, and its day counts as
finished. A failing disk or a bug must instead fail the job, so that the day is tried again.

Libraries such as h5py and GDAL raise all kinds of exceptions for damaged content. So any exception
inside `classify_errors` is taken for `BrokenFile`, unless it is an error of the operating system
or of a kind that content does not cause. Code inside that block should do nothing but decode.
"""

import errno
import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from euradclim.core.errors import BrokenFile, InputError, InternalError

# Exceptions that point to the settings, the machine or our code, and never to a file's content.
_NOT_CAUSED_BY_CONTENT = (
    InputError,
    InternalError,
    MemoryError,
    ImportError,
    NameError,
    SyntaxError,
    AssertionError,
)
# How much of a library's error message is quoted to the user.
_MAX_DETAIL_CHARACTERS = 160


class MonitoredFile(io.FileIO):
    """A file on disk that remembers a failed read.

    A library that reads from it may swallow the operating system's error or raise another in its
    place. The original stays in `failure`.
    """

    failure: OSError | None = None

    def readinto(self, buffer: Any) -> int | None:
        try:
            return super().readinto(buffer)
        except OSError as error:
            self.failure = error
            raise

    def readall(self) -> bytes:
        try:
            return super().readall()
        except OSError as error:
            self.failure = error
            raise


def _is_system_error(error: BaseException) -> bool:
    """Whether the operating system failed, as opposed to a library that raises `OSError`."""
    # Offsets taken from damaged content lead to impossible seeks, which say nothing of the disk.
    not_from_the_disk = (None, errno.EINVAL, errno.EOVERFLOW)
    return isinstance(error, OSError) and error.errno not in not_from_the_disk


@contextmanager
def classify_errors(disk_file: MonitoredFile | None) -> Iterator[None]:
    """Turn the exceptions that damaged content causes in the block into `BrokenFile`.

    Parameters
    ----------
    disk_file
        The file that the block reads from, or None if it reads from memory or from a Zarr store.
        If a read of it has failed, that `OSError` is raised in place of the block's exception.
    """
    try:
        yield
    except _NOT_CAUSED_BY_CONTENT:
        raise
    except Exception as error:
        if disk_file and disk_file.failure:
            failure = disk_file.failure
            raise OSError(failure.errno, failure.strerror, disk_file.name) from error
        if isinstance(error, BrokenFile) or _is_system_error(error):
            raise
        one_line = " ".join(str(error).split())
        detail = one_line[:_MAX_DETAIL_CHARACTERS] or type(error).__name__
        raise BrokenFile(f"it is truncated or damaged ({detail})") from error
