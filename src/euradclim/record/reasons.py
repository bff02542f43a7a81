"""Why a result is not right, or why a job must run: a cause for code, and a text for users."""

from enum import StrEnum
from typing import NamedTuple


class Cause(StrEnum):
    """The kinds of reason. Each value is the heading under which Snakemake counts such jobs."""

    SETTING = "a setting or a raw file has changed"
    INPUT_SET = "the set of input files has changed"
    UPSTREAM = "an input file has changed"
    VERSION = "a step has a new version"
    UNDECIDED = "it depends on measuring intervals that are yet to be detected again"
    MISSING = "output files have to be generated"
    DAMAGED = "a file is damaged"
    NO_ENTRY = "a file is unrecorded"
    UNFINISHED = "a job did not finish"
    FORCED = "forced"
    RETRY = "broken files are tried again"
    RENEWED = "an input file is made again"


# The causes of a result that would come out differently.
CHANGES = frozenset({Cause.SETTING, Cause.INPUT_SET, Cause.UPSTREAM, Cause.VERSION})


class Reason(NamedTuple):
    """Why one result is not right, or why one job must run.

    Attributes
    ----------
    words
        The explanation that users see.
    files
        The results concerned, as the record names them.
    origin
        For a job that only makes a missing file for another job, that other job's reason.
    """

    cause: Cause
    words: str
    files: tuple[str, ...] = ()
    origin: "Reason | None" = None
