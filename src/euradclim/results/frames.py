"""Frames: a frame is one field of a product, such as the precipitation of one hour."""

from bisect import bisect_left
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from euradclim.core.timeline import HOUR
from euradclim.inputs.files.archive import InputFile


class ProductFrame(NamedTuple):
    """The time of one field, and where it is stored.

    Attributes
    ----------
    end
        The end of the interval that the field covers, in UTC.
    entry
        The file, archive member or store that holds it.
    position
        Its index among the fields that are stored there.
    """

    end: datetime
    entry: InputFile
    position: int = 0


def file_entry(path: object) -> InputFile:
    """Make the entry of a loose file without looking it up; size and stamp are placeholders."""
    return InputFile(str(path), "", 1, 0)


def frames_between(
    frames: Sequence[ProductFrame], first_end: datetime, hours: int
) -> Sequence[ProductFrame]:
    """Select the frames of `hours` consecutive hours, of which the first ends at `first_end`.

    `frames` must be sorted by time. Hours that have no frame are absent from the result.
    """
    start = bisect_left(frames, first_end, key=lambda frame: frame.end)
    stop = bisect_left(frames, first_end + HOUR * hours, key=lambda frame: frame.end)
    return frames[start:stop]
