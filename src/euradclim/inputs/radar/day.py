"""Reading a day's composites as rates."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Grid
from euradclim.core.timeline import QUARTERS, Cadence
from euradclim.inputs import archive, names
from euradclim.inputs.archive import Entry, Reader
from euradclim.inputs.radar.composite import ACRR, RATE, Frame, RadarFile
from euradclim.inputs.radar.formats import FORMATS, format_of
from euradclim.inputs.slots import Claim, Slots, listed_claims, misnamed
from euradclim.store.provenance import read_json


@dataclass(frozen=True)
class RadarReading:
    """Without a `quantity`, rates are read. Reflectivities need Z = `zr_a` R^`zr_b`.

    `unstated_minutes` is the length of sums that do not state theirs, if the user has given it.
    """

    trust_file_names: bool
    quantity: str | None = None
    zr_a: float | None = None
    zr_b: float | None = None
    unstated_minutes: int | None = None

    def serves(self, frame: Frame, cadence: Cadence) -> bool:
        """A sum must be as long as the step, so that no rain is counted twice or not at all."""
        return self.quantity != ACRR or (frame.minutes or self.unstated_minutes) == cadence.minutes

    def as_rates(self, values: np.ndarray, cadence: Cadence) -> np.ndarray:
        if self.zr_a and self.zr_b:
            rates, echo = np.where(np.isnan(values), np.nan, 0), values > -np.inf
            rates[echo] = (10 ** (values[echo] / 10) / self.zr_a) ** (1 / self.zr_b)
            return rates
        return values * cadence.per_hour if self.quantity == ACRR else values

    def describe(self, cadence: Cadence) -> dict[str, Any] | None:
        """For a file's provenance; None for the paper's rates at 15 minutes."""
        if (self.quantity, cadence) == (None, QUARTERS):
            return None
        relation = {"zr_a": self.zr_a, "zr_b": self.zr_b} if self.zr_a else {}
        return {"quantity": self.quantity or RATE, "step_minutes": cadence.minutes, **relation}


def open_radar(reader: Reader, entry: Entry) -> AbstractContextManager[RadarFile]:
    """A file that the user names may have any name."""
    return reader.keep(entry, (format_of(entry.name) or FORMATS[0]).open)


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
        self._listed: tuple[RadarFile | None, dict[datetime, Frame]] = None, {}
        self._read: tuple[RadarFile | None, Frame | None] = None, None
        self._others: dict[int, list[tuple[Claim, str]]] = defaultdict(list)

    def _frame(self, file: RadarFile, claim: Claim) -> Frame | None:
        reading, cadence, end = self.reading, self.slots.cadence, self.slots.ends[claim.slot]
        if self._listed[0] is not file:
            own = [f for f in file.frames(reading.quantity or RATE) if reading.serves(f, cadence)]
            self._listed = file, {frame.end: frame for frame in reversed(own)}
        if not (frames := self._listed[1]):
            self._others[claim.slot].append((claim, file.contents()))
            return None
        frame = frames.get(end) or frames[min(frames)]
        if frame.end != end and (claim.sha256 or not reading.trust_file_names):
            raise misnamed(end, frame.end, "Rename the file, or set radar.trust_file_names.")
        file.require_grid(frame, self.grid)
        return frame

    def _fits(self, claim: Claim) -> bool:
        with open_radar(self.slots, claim.entry) as file:
            return self._frame(file, claim) is not None

    def _report_other_product(self, slot: int) -> None:
        quantity = self.reading.quantity or RATE
        wanted = f"{quantity} over {self.slots.cadence.minutes} minutes" * (quantity == ACRR)
        for claim, contents in self._others[slot][:1]:
            cause = f"it holds {contents} and no {wanted or quantity}, so its slot is missing"
            remedy = "Add that file, or set radar.quantity and radar.step_minutes for this kind."
            self.slots.report(claim, "other product", cause, remedy)

    def read(self, slot: int, out: np.ndarray) -> int | None:
        """Fill `out` with the rates. Returns the number of radars, or None without a composite."""

        def decode(claim: Claim) -> int | None:
            with open_radar(self.slots, claim.entry) as file:
                if (frame := self._frame(file, claim)) is None:
                    return None
                self._read = file, frame
                if self.reading.quantity:
                    rates = self.reading.as_rates(file.read(frame), self.slots.cadence)
                    out[...] = np.where(rates < 3e38, rates, np.nan)
                else:
                    file.read_rates_into(frame, out)
                return file.radar_count()

        if (radars := self.slots.fill(slot, self._fits, decode)) is None:
            self._report_other_product(slot)
        return radars

    @contextmanager
    def _again(self, slot: int) -> Iterator[tuple[RadarFile, Frame]]:
        claim = next(c for c in self.slots.claims[slot] if c.entry == self.slots.used[slot].entry)
        with open_radar(self.slots, claim.entry) as file:
            frame = self._read[1] if self._read[0] is file else self._frame(file, claim)
            assert frame
            yield file, frame

    def read_exact(self, slot: int) -> np.ndarray:
        """The rates that `read` has just given, before they were rounded to float32."""
        with self._again(slot) as (file, frame):
            return self.reading.as_rates(file.read(frame), self.slots.cadence)

    def read_quality(self, slot: int, out: np.ndarray) -> bool:
        """Their quality index; False if they have none that can be read."""
        try:
            with self._again(slot) as (file, frame):
                return file.read_quality_into(frame, out)
        except BrokenFile:
            return False
