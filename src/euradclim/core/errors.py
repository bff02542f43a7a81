"""Errors and findings that are meant for users: each names a place, a cause and a remedy."""

from typing import NamedTuple


class Problem(NamedTuple):
    """Something wrong with an input, as a row of `input_problems.csv`.

    Attributes
    ----------
    input
        Which input it concerns, such as the radar or the gauges.
    kind
        A short, fixed name by which problems are grouped.
    file, where
        The file, and the place in it, such as its row numbers. `where` may be empty.
    cause
        What is wrong, without a final full stop.
    remedy
        What the user can do, in whole sentences.
    """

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
    """A file that euradclim wrote itself cannot be read."""


class BrokenFile(Exception):
    """One radar or cloud file is unusable, so that its time step counts as missing.

    `cause` continues a sentence after the file's name, like "its grid is in degrees".
    """

    def __init__(self, cause: str, remedy: str = "Replace the file and run again.") -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy


class InternalError(Exception):
    """A failure of euradclim itself, which must not be blamed on the file that was being read."""


class Caveat(UserWarning):
    """A warning about the limits of a result. The commands print it as a plain line."""
