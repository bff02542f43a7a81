"""The table of radar formats. A file goes to the first that may hold it, by its name."""

from datetime import datetime

from euradclim.inputs.radar import odim
from euradclim.inputs.radar.composite import RadarFormat

FORMATS = [
    odim.FORMAT,
]


def format_of(name: str) -> RadarFormat | None:
    return next((format for format in FORMATS if format.may_hold(name)), None)


def end_in(name: str) -> datetime | None:
    format = format_of(name)
    return format.end_in(name) if format else None
