"""The table of radar formats. A file goes to the first that may hold it, by its name."""

from euradclim.inputs.radar import cf, odim
from euradclim.inputs.radar.composite import RadarFormat

FORMATS = [
    odim.FORMAT,
    cf.FORMAT,
]


def format_of(name: str) -> RadarFormat | None:
    return next((format for format in FORMATS if format.may_hold(name)), None)
