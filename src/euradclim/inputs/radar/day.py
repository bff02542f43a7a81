"""Reading a day's composites as rates."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Grid, Window
from euradclim.core.timeline import QUARTERS, Cadence
from euradclim.core.units import ACRR, RATE
from euradclim.inputs.files import archive, names
from euradclim.inputs.files.archive import InputFile, InputOpener
from euradclim.inputs.files.slots import CandidateFile, Slots, listed_claims, misnamed
from euradclim.inputs.grids.placement import Placement
from euradclim.inputs.radar import cf
from euradclim.inputs.radar.composite import CompositeFrame, Overrides, RadarFile
from euradclim.inputs.radar.formats import FORMATS, format_of
from euradclim.store.provenance import read_json


@dataclass(frozen=True)
class RadarReading:
    """Without a `quantity`, rates are read. Reflectivities need Z = `zr_a` R^`zr_b`.

    `unstated_minutes` is the length of sums that do not state theirs, if the user has given it.
    `late_minutes` is how long after the clock hour hourly sums end, from -30 to 29.
    """

    trust_file_names: bool
    quantity: str | None = None
    zr_a: float | None = None
    zr_b: float | None = None
    unstated_minutes: int | None = None
    late_minutes: int | None = None
    overrides: Overrides | None = None

    def open(self, reader: InputOpener, entry: InputFile) -> AbstractContextManager[RadarFile]:
        return open_radar(reader, entry, self.overrides)

    def frames(self, file: RadarFile, cadence: Cadence) -> dict[datetime, CompositeFrame]:
        """By the end of the slot that each would fill.

        A sum must be as long as the step, so that no rain is counted twice or not at all.
        """
        late, is_sum = timedelta(minutes=self.late_minutes or 0), self.quantity == ACRR
        return {
            frame.end - late: frame
            for frame in reversed(file.frames(self.quantity or RATE))
            if not is_sum or (frame.minutes or self.unstated_minutes) == cadence.minutes
        }

    def _from_reflectivities(self, dbz: np.ndarray) -> np.ndarray:
        rates, echo = np.where(np.isnan(dbz), np.nan, 0), dbz > -np.inf
        rates[echo] = (10 ** (dbz[echo] / 10) / (self.zr_a or 1)) ** (1 / (self.zr_b or 1))
        return rates

    def to_rates(self, cadence: Cadence) -> Callable[[np.ndarray], np.ndarray] | None:
        if self.zr_a:
            return self._from_reflectivities
        return partial(np.multiply, cadence.per_hour) if self.quantity == ACRR else None

    def form(self, cadence: Cadence) -> dict[str, Any]:
        late = {"late_minutes": self.late_minutes} if self.late_minutes else {}
        return {"quantity": self.quantity or RATE, "step_minutes": cadence.minutes, **late}

    def describe(self, cadence: Cadence) -> dict[str, Any] | None:
        """For a file's provenance; None for the paper's rates at 15 minutes."""
        if (self.quantity, cadence, self.overrides) == (None, QUARTERS, None):
            return None
        relation = {"zr_a": self.zr_a, "zr_b": self.zr_b} if self.zr_a else {}
        given = json.loads(json.dumps(self.overrides.given())) if self.overrides else {}
        return given | self.form(cadence) | relation


def open_radar(
    reader: InputOpener, entry: InputFile, overrides: Overrides | None
) -> AbstractContextManager[RadarFile]:
    """A file that the user names may have any name."""
    format = cf.STORE if entry.is_in_store else format_of(entry.name) or FORMATS[0]

    @contextmanager
    def opened(source: Any) -> Iterator[RadarFile]:
        with format.open(source, entry.name) as variables:
            yield RadarFile(variables, overrides)

    return reader.keep(entry, opened)


def claims_of(
    day: date, cadence: Cadence, listing: str | None, download: Path | None
) -> list[CandidateFile]:
    """The day's files, from the plan's listing or else from its download."""
    if download is None:
        return listed_claims(listing)
    slots = {end: slot for slot, end in enumerate(cadence.ends(day))}
    paths = [download.parent / name for name in read_json(download)["files"]]
    ends = {path: names.time_in(path.name) for path in paths}
    return [
        CandidateFile(slots[e], archive.loose(str(p))) for p, e in ends.items() if e and e in slots
    ]


class Composites:
    """Only decoding happens while a file is open, so nothing else can be blamed on it."""

    def __init__(self, slots: Slots, grid: Grid, reading: RadarReading) -> None:
        self.slots, self.grid, self.reading = slots, grid, reading
        self._listed: tuple[RadarFile | None, dict[datetime, CompositeFrame]] = None, {}
        self._read: tuple[RadarFile, CompositeFrame, Placement] | None = None
        self._others: dict[int, list[tuple[CandidateFile, str]]] = defaultdict(list)

    def _frame(
        self, file: RadarFile, claim: CandidateFile
    ) -> tuple[CompositeFrame, Placement] | None:
        reading, end = self.reading, self.slots.ends[claim.slot]
        if self._listed[0] is not file:
            self._listed = file, reading.frames(file, self.slots.cadence)
        if not (frames := self._listed[1]):
            self._others[claim.slot].append((claim, file.contents()))
            return None
        if end not in frames and (claim.sha256 or len(frames) > 1 or not reading.trust_file_names):
            raise misnamed(end, min(frames), "Rename the file, or set radar.trust_file_names.")
        frame = frames.get(end) or frames[min(frames)]
        return frame, file.place_on(frame, self.grid)

    def _fits(self, claim: CandidateFile) -> bool:
        with self.reading.open(self.slots, claim.entry) as file:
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

        def decode(claim: CandidateFile) -> int | None:
            with self.reading.open(self.slots, claim.entry) as file:
                if (found := self._frame(file, claim)) is None:
                    return None
                self._read = file, *found
                file.read(*found, self.reading.to_rates(self.slots.cadence), out)
                return found[0].variable.radar_count()

        if (radars := self.slots.fill(slot, self._fits, decode)) is None:
            self._report_other_product(slot)
        return radars

    @contextmanager
    def _again(self, slot: int) -> Iterator[tuple[RadarFile, CompositeFrame, Placement]]:
        claim = next(c for c in self.slots.claims[slot] if c.entry == self.slots.used[slot].entry)
        with self.reading.open(self.slots, claim.entry) as file:
            is_open = self._read and self._read[0] is file
            found = self._read[1:] if self._read and is_open else self._frame(file, claim)
            assert found
            yield file, *found

    def read_exact(self, slot: int) -> np.ndarray:
        """The rates that `read` has just given, before they were rounded to float32."""
        with self._again(slot) as (file, frame, placed):
            convert, out = self.reading.to_rates(self.slots.cadence), np.empty(self.grid.shape)
            file.read(frame, placed, convert, out)
            return out

    def read_quality(self, slot: int, out: np.ndarray, part: Window) -> bool:
        """Their quality index in that part; False if they have none that can be read."""
        try:
            with self._again(slot) as (_, frame, placed):
                return placed.is_as_stored and frame.variable.quality_into(frame.number, out, part)
        except BrokenFile:
            return False
