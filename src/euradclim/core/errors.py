"""Errors and findings that are meant for users: each names a place, a cause and a remedy."""

from typing import NamedTuple


class Problem(NamedTuple):
    """A row of the table of input problems."""

    input: str
    kind: str
    file: str
    where: str
    cause: str
    remedy: str

    def __str__(self) -> str:
        place = f"{self.file} ({self.where})" if self.where else self.file
        return f"{place}: {self.cause}. {self.remedy}"


class InputError(Exception):
    """Bad input or settings. The message is complete and is shown without a traceback."""


class DamagedFile(InputError):
    """A file of our own cannot be read."""


class BrokenFile(Exception):
    """The content of one radar or cloud file is unusable, which makes its slot missing."""

    def __init__(self, cause: str, remedy: str = "Replace the file and run again.") -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy


class InternalError(Exception):
    """Something of euradclim's has failed. It is never put down to a file that was being read."""


class Caveat(UserWarning):
    """Something that a caller should know of a result. The commands print it as a plain line."""
