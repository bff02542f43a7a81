"""Telling users something: on standard error, and in the same words everywhere."""

import sys

PREFIX = "euradclim: "


def say(message: str) -> None:
    """Further lines of a message start with blanks."""
    sys.stderr.write(PREFIX + message.replace("\n", "\n  ").replace("\n    ", "\n  ") + "\n")
    sys.stderr.flush()


def position_in_words(lat: float, lon: float) -> str:
    """Like "57.558° N, 2.910° W". Three decimals are about 100 m, so they fix a 1-km cell."""
    return f"{abs(lat):.3f}° {'S' if lat < 0 else 'N'}, {abs(lon):.3f}° {'W' if lon < 0 else 'E'}"
