"""What a run tells its user, on standard error, where `euradclim run` picks it out."""

import os
import sys

PREFIX, PROGRESS = "euradclim: ", "euradclim progress: "
# Set by a command that shows these lines in place of Snakemake's output.
WATCHED = "EURADCLIM_WATCHED"


def is_watched() -> bool:
    return WATCHED in os.environ


def say(message: str) -> None:
    """Further lines of a message start with blanks."""
    sys.stderr.write(PREFIX + message.replace("\n", "\n  ").replace("\n    ", "\n  ") + "\n")
    sys.stderr.flush()


def report_progress(share: float) -> None:
    if is_watched():
        sys.stderr.write(f"{PROGRESS}{share:.5f}\n")
        sys.stderr.flush()
