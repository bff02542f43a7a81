"""Why a result is not right, or why a job must run. Code asks for the cause; users get words."""

from enum import StrEnum
from typing import NamedTuple


class Cause(StrEnum):
    """Each value is the heading under which Snakemake counts such jobs."""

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
    """`files` are the results concerned, as the record names them.

    A job that only makes what another lacks has that job's reason as its `origin`.
    """

    cause: Cause
    words: str
    files: tuple[str, ...] = ()
    origin: "Reason | None" = None
