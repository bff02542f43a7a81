"""Reading a day's composites as rain rates in mm/h, slot by slot.

`RadarReading` holds the settings that say how a run reads its composites. `Composites` applies them
to the day's files. Sums are divided by their length, and reflectivities go through a Z-R relation,
so that all later steps see only rates.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Grid, Window
from euradclim.core.timeline import QUARTERS, Cadence
from euradclim.core.units import ACRR, RATE
from euradclim.inputs.files import archive, names
from euradclim.inputs.files.archive import InputFile, InputOpener
from euradclim.inputs.files.slots import CandidateFile, Slots, listed_candidates, misnamed
from euradclim.inputs.grids.placement import Placement
from euradclim.inputs.radar import cf
from euradclim.inputs.radar.composite import CompositeFrame, Overrides, RadarFile
from euradclim.inputs.radar.formats import HDF5, format_of
from euradclim.store.provenance import read_json


@dataclass(frozen=True)
class RadarReading:
    """The settings with which a run reads its composites.

    Attributes
    ----------
    trust_file_names
        Whether a file of one frame is used for the time in its name, even if its header differs.
    quantity
        ACRR to read sums, or DBZH to read reflectivities. With None, rates are read.
    zr_a, zr_b
        The relation Z = `zr_a` R^`zr_b`, with R in mm/h. They are set only for reflectivities.
    unstated_minutes
        The length of sums that do not state theirs, if the user has given it.
    late_minutes
        How long after the clock hour hourly sums end, from -30 to 29. RADOLAN's end at :50, which
        is -10.
    overrides
        The user's corrections to the files' headers.
    """

    trust_file_names: bool
    quantity: str | None = None
    zr_a: float | None = None
    zr_b: float | None = None
    unstated_minutes: int | None = None
    late_minutes: int | None = None
    overrides: Overrides | None = None

    def open(self, reader: InputOpener, entry: InputFile) -> AbstractContextManager[RadarFile]:
        """Open a radar file with these overrides, as `open_radar` does."""
        return open_radar(reader, entry, self.overrides)

    def frames(self, file: RadarFile, cadence: Cadence) -> dict[datetime, CompositeFrame]:
        """Map the end of each slot that the file could fill to the frame for it.

        A sum must be as long as the step, so that no rain is counted twice or not at all. Of two
        frames for one slot, the first in the file is taken.
        """
        lateness = timedelta(minutes=self.late_minutes or 0)
        is_sum = self.quantity == ACRR
        return {
            frame.end - lateness: frame
            for frame in reversed(file.frames(self.quantity or RATE))
            if not is_sum or (frame.minutes or self.unstated_minutes) == cadence.minutes
        }

    def to_rates(self, cadence: Cadence) -> Callable[[np.ndarray], np.ndarray] | None:
        """Return the function from the quantity's values to mm/h, or None if they are rates."""
        if self.zr_a:
            return self._rates_from_reflectivity
        if self.quantity == ACRR:
            return partial(np.multiply, cadence.per_hour)
        return None

    def _rates_from_reflectivity(self, dbz: np.ndarray) -> np.ndarray:
        """Invert the Z-R relation. NaN stays NaN, and -inf dBZ is 0 mm/h."""
        rate_mm_h = np.where(np.isnan(dbz), np.nan, 0)
        has_echo = dbz > -np.inf
        z = 10 ** (dbz[has_echo] / 10)
        rate_mm_h[has_echo] = (z / (self.zr_a or 1)) ** (1 / (self.zr_b or 1))
        return rate_mm_h

    def form(self, cadence: Cadence) -> dict[str, Any]:
        """Return the kind of composite: `quantity`, `step_minutes` and any `late_minutes`."""
        kind = {"quantity": self.quantity or RATE, "step_minutes": cadence.minutes}
        if self.late_minutes:
            kind["late_minutes"] = self.late_minutes
        return kind

    def describe(self, cadence: Cadence) -> dict[str, Any] | None:
        """Return the settings that a result's provenance records about its composites.

        Returns None for the paper's input, which is rates at 15 minutes without overrides.
        """
        if self.quantity is None and cadence == QUARTERS and self.overrides is None:
            return None
        settings = {}
        if self.overrides:
            # Through JSON, so that tuples become the lists that a stored provenance has.
            settings = json.loads(json.dumps(self.overrides.as_dict()))
        settings |= self.form(cadence)
        if self.zr_a:
            settings |= {"zr_a": self.zr_a, "zr_b": self.zr_b}
        return settings


def open_radar(
    reader: InputOpener, entry: InputFile, overrides: Overrides | None
) -> AbstractContextManager[RadarFile]:
    """Open a radar file in the format that its name points to. `reader` keeps it open for reuse.

    A name of no known format is tried as HDF5, since a file that the user names in the config may
    be called anything.
    """
    format = cf.ZARR_FORMAT if entry.is_in_store else (format_of(entry.name) or HDF5)

    @contextmanager
    def open_source(source: Any) -> Iterator[RadarFile]:
        with format.open(source, entry.name) as variables:
            yield RadarFile(variables, overrides)

    return reader.keep(entry, open_source)


def candidates_of_day(
    day: date, cadence: Cadence, listing: str | None, download: Path | None
) -> list[CandidateFile]:
    """Return the radar files that may fill a day's slots.

    Parameters
    ----------
    day, cadence
        The day, and the length of its slots.
    listing
        The key under which planning has cached the day's files, if they are the user's own.
    download
        The JSON list of the day's files, if they were downloaded. It takes precedence.
    """
    if download is None:
        return listed_candidates(listing)
    slot_by_end = {end: slot for slot, end in enumerate(cadence.ends(day))}
    candidates = []
    for name in dict.fromkeys(read_json(download)["files"]):  # each name once, in order
        path = download.parent / name
        end = names.time_in(path.name)
        if end is not None and end in slot_by_end:
            candidates.append(CandidateFile(slot_by_end[end], archive.loose(str(path))))
    return candidates


class _PlacedFrame(NamedTuple):
    """A slot's frame in an open file, known to lie on the run's grid."""

    file: RadarFile
    frame: CompositeFrame
    placed: Placement


class Composites:
    """Reads the composites of one day.

    An error while a file is open counts as damage to that file. So these methods only decode, and
    return with the file out of use before the caller works on the values.

    Parameters
    ----------
    slots
        The day's candidate files. It records which were used, and their problems.
    grid
        The composites' whole grid. A file on another one counts as broken.
    reading
        How to read them.
    """

    def __init__(self, slots: Slots, grid: Grid, reading: RadarReading) -> None:
        self.slots = slots
        self.grid = grid
        self.reading = reading
        # The frames of the latest file, which may serve many slots.
        self._listed_file: RadarFile | None = None
        self._listed_frames: dict[datetime, CompositeFrame] = {}
        self._last_read: _PlacedFrame | None = None
        # For each slot, the candidates that hold another product, with a description of it.
        self._other_products: dict[int, list[tuple[CandidateFile, str]]] = defaultdict(list)

    def read(self, slot: int, out: np.ndarray) -> int | None:
        """Read a slot's rates in mm/h into `out`, which has the grid's shape. Nodata is NaN.

        Returns
        -------
        The number of contributing radars, which is 0 if the file does not say. None means that the
        slot has no usable composite, and `out` then holds nothing of use.
        """

        def decode(candidate: CandidateFile) -> int | None:
            with self.reading.open(self.slots, candidate.entry) as file:
                located = self._locate(file, candidate)
                if located is None:
                    return None
                self._last_read = located
                self._read_rates(located, out)
                return located.frame.variable.radar_count()

        radar_count = self.slots.fill(slot, self._is_usable, decode)
        if radar_count is None:
            self._report_other_product(slot)
        return radar_count

    def read_exact(self, slot: int) -> np.ndarray:
        """Return the rates that `read` has just given in float64, before rounding to float32."""
        with self._reopen(slot) as located:
            rate_mm_h = np.empty(self.grid.shape)
            self._read_rates(located, rate_mm_h)
            return rate_mm_h

    def read_quality(self, slot: int, out: np.ndarray, part: Window) -> bool:
        """Read the quality index of the composite that `read` has just given.

        `out` has the grid's shape, and at least its window `part` is filled. Returns False if the
        composite has no quality index that can be read.
        """
        try:
            with self._reopen(slot) as (_, frame, placed):
                return placed.is_as_stored and frame.variable.quality_into(frame.number, out, part)
        except BrokenFile:
            return False

    def _read_rates(self, located: _PlacedFrame, out: np.ndarray) -> None:
        to_rates = self.reading.to_rates(self.slots.cadence)
        located.file.read(located.frame, located.placed, to_rates, out)

    def _locate(self, file: RadarFile, candidate: CandidateFile) -> _PlacedFrame | None:
        """Find the frame for a candidate's slot, or return None for a file of another product."""
        if self._listed_file is not file:
            self._listed_frames = self.reading.frames(file, self.slots.cadence)
            self._listed_file = file
        frames = self._listed_frames
        if not frames:
            self._other_products[candidate.slot].append((candidate, file.contents()))
            return None

        end = self.slots.ends[candidate.slot]
        if end in frames:
            frame = frames[end]
        else:
            # A candidate that comes with a checksum got its slot from its content, not its name.
            is_placed_by_name = not candidate.sha256 and len(frames) == 1
            if not (is_placed_by_name and self.reading.trust_file_names):
                raise misnamed(end, min(frames), "Rename the file, or set radar.trust_file_names.")
            (frame,) = frames.values()
        return _PlacedFrame(file, frame, file.place_on(frame, self.grid))

    def _is_usable(self, candidate: CandidateFile) -> bool:
        with self.reading.open(self.slots, candidate.entry) as file:
            return self._locate(file, candidate) is not None

    def _report_other_product(self, slot: int) -> None:
        """Explain an empty slot by its first candidate that holds another product, if any."""
        if not self._other_products[slot]:
            return
        candidate, contents = self._other_products[slot][0]
        wanted = self.reading.quantity or RATE
        if wanted == ACRR:
            wanted += f" over {self.slots.cadence.minutes} minutes"
        cause = f"it holds {contents} and no {wanted}, so its slot is missing"
        remedy = "Add that file, or set radar.quantity and radar.step_minutes for this kind."
        self.slots.report(candidate, "other product", cause, remedy)

    @contextmanager
    def _reopen(self, slot: int) -> Iterator[_PlacedFrame]:
        """Yield the frame that `read` has just used for the slot, with its file open."""
        used_entry = self.slots.used[slot].entry
        # The candidate as it was listed, since `used` has gained a checksum.
        candidate = next(
            candidate for candidate in self.slots.candidates[slot] if candidate.entry == used_entry
        )
        with self.reading.open(self.slots, used_entry) as file:
            located = self._last_read
            if located is None or located.file is not file:  # a duplicate was opened since
                located = self._locate(file, candidate)
            assert located
            yield located
