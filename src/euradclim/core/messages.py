"""Printing messages for users, and formatting positions alike in all of them."""

import sys

PREFIX = "euradclim: "


def say(message: str) -> None:
    """Print a message on standard error, after PREFIX and with its further lines indented."""
    indented = message.replace("\n", "\n  ")
    indented = indented.replace("\n    ", "\n  ")  # lines that were indented already
    sys.stderr.write(f"{PREFIX}{indented}\n")
    sys.stderr.flush()


def format_position(lat: float, lon: float) -> str:
    """Format a position like "57.558° N, 2.910° W".

    Three decimals are about 100 m, which is enough to identify a cell of 1 km.
    """
    north_or_south = "S" if lat < 0 else "N"
    east_or_west = "W" if lon < 0 else "E"
    return f"{abs(lat):.3f}° {north_or_south}, {abs(lon):.3f}° {east_or_west}"
