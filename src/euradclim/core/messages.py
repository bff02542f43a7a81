"""What a run tells its user, on standard error."""

import sys

PREFIX = "euradclim: "


def say(message: str) -> None:
    """Further lines of a message start with blanks."""
    sys.stderr.write(PREFIX + message.replace("\n", "\n  ").replace("\n    ", "\n  ") + "\n")
    sys.stderr.flush()
