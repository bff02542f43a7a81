"""Reading a day's composites."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from euradclim.config.part import Part
from euradclim.core.grid import Grid
from euradclim.core.timeline import Cadence
from euradclim.inputs import archive, names
from euradclim.inputs.archive import Entry, Reader
from euradclim.inputs.radar.composite import RadarFile
from euradclim.inputs.radar.formats import FORMATS, format_of
from euradclim.inputs.slots import Claim, Slots, frame_at, listed_claims
from euradclim.store.provenance import read_json


@dataclass(frozen=True)
class RadarReading(Part):
    trust_file_names: bool


@contextmanager
def open_radar(reader: Reader, entry: Entry) -> Iterator[RadarFile]:
    """A file that the user names may have any name."""
    with reader.open(entry) as stream, (format_of(entry.name) or FORMATS[0]).open(stream) as file:
        yield file


def claims_of(
    day: date, cadence: Cadence, listing: str | None, download: Path | None
) -> list[Claim]:
    """The day's files, from the plan's listing or else from its download."""
    if download is None:
        return listed_claims(listing)
    slots = {end: slot for slot, end in enumerate(cadence.ends(day))}
    paths = [download.parent / name for name in read_json(download)["files"]]
    ends = {path: names.time_in(path.name) for path in paths}
    return [Claim(slots[e], archive.loose(str(p))) for p, e in ends.items() if e and e in slots]


class Composites:
    """Only decoding happens while a file is open, so nothing else can be blamed on it."""

    def __init__(self, slots: Slots, grid: Grid, reading: RadarReading) -> None:
        self.slots, self.grid, self.reading = slots, grid, reading

    def _frame(self, file: RadarFile, claim: Claim) -> int | None:
        if not file.has_rates():
            return None
        frame, remedy = 0, "Rename the file, or set radar.trust_file_names."
        if claim.sha256 or not self.reading.trust_file_names:
            frame = frame_at(file.ends(), self.slots.ends[claim.slot], remedy)
        file.require_grid(self.grid)
        return frame

    def _fits(self, claim: Claim) -> bool:
        with open_radar(self.slots, claim.entry) as file:
            return self._frame(file, claim) is not None

    def read(self, slot: int, out: np.ndarray) -> int | None:
        """Fill `out` with the rates. Returns the number of radars, or None without a composite."""

        def decode(claim: Claim) -> int | None:
            with open_radar(self.slots, claim.entry) as file:
                if (frame := self._frame(file, claim)) is None:
                    return None
                file.read_into(frame, out)
                return file.radar_count()

        return self.slots.fill(slot, self._fits, decode)

    def read_exact(self, slot: int) -> np.ndarray:
        """The rates that `read` gave, unrounded."""
        claim = next(c for c in self.slots.claims[slot] if c.entry == self.slots.used[slot].entry)
        with open_radar(self.slots, claim.entry) as file:
            return file.read_exact(self._frame(file, claim) or 0)

    def read_quality(self, slot: int, out: np.ndarray) -> bool:
        def decode(claim: Claim) -> bool | None:
            with open_radar(self.slots, claim.entry) as file:
                frame = self._frame(file, claim)
                return None if frame is None else file.read_quality_into(frame, out)

        return bool(self.slots.fill(slot, self._fits, decode))
