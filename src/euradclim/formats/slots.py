"""A day's composites and cloud images, slot by slot, with a record of what was read.

Where several files claim a slot, a loose file beats one in an archive, then the later name wins,
then the later path. If that file is broken, the next is used.
"""

import hashlib
import io
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import IO, Any, NamedTuple

import h5py
import numpy as np

from euradclim import cache
from euradclim.errors import BrokenFile, InputError, Problem
from euradclim.formats import cloud_classes, odim
from euradclim.formats.archive import Entry, Reader
from euradclim.formats.atomic import write_bytes
from euradclim.formats.cloud import open_cloud
from euradclim.formats.pixels import Pixels
from euradclim.grid import Grid
from euradclim.timeline import SLOT, slot_ends


class Claim(NamedTuple):
    """A file that may fill slot 0 to 95 of a day. A file of many slots brings its checksum."""

    slot: int
    entry: Entry
    sha256: str = ""


def claims_from_json(rows: Iterable[list]) -> list[Claim]:
    return [Claim(slot, Entry(*entry), sha256) for slot, entry, sha256 in rows]


def checksum(stream: IO[bytes]) -> str:
    stream.seek(0)
    return hashlib.file_digest(stream, "sha256").hexdigest()  # type: ignore[call-overload]


@dataclass
class Slots:
    """`used` maps each filled slot to its file and checksum."""

    input: str
    day: date
    claims: list[Claim]
    reader: Reader
    strict: bool = False
    used: dict[int, tuple[str, str]] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)

    def fill(self, slot: int, read: Callable[[IO[bytes], Claim, datetime, bool], bool]) -> bool:
        """Offer each claimant to `read(stream, claim, end, wanted)` until one serves.

        `read` returns False for another product. Once the slot is filled it is only asked whether
        the file would have served.
        """
        end = slot_ends(self.day)[slot]
        rivals = [claim for claim in self.claims if claim.slot == slot]
        rivals.sort(key=lambda c: (not c.entry.member, c.entry.name, str(c.entry)), reverse=True)
        for claim in rivals:
            place = (str(claim.entry), f"slot {end:%Y-%m-%d %H:%M}")
            try:
                with self.reader.open(claim.entry) as stream:
                    if not read(stream, claim, end, slot not in self.used):
                        continue
                    if slot not in self.used:
                        self.used[slot] = (place[0], claim.sha256 or checksum(stream))
                        continue
            except BrokenFile as error:
                problem = Problem(self.input, "broken", *place, error.cause, error.remedy)
                if self.strict:
                    raise InputError(f"{problem} (strict is set)") from None
            else:
                cause = f"it is a second file for its slot, and {self.used[slot][0]} is used"
                problem = Problem(self.input, "duplicate", *place, cause, "Remove one of the two.")
            self.problems.append(problem)
        return slot in self.used


def require_time(found: datetime, named: datetime, remedy: str) -> None:
    if found != named:
        raise BrokenFile(
            f"its name says {named:%Y-%m-%d %H:%M} but its content says {found:%Y-%m-%d %H:%M}",
            remedy,
        )


def read_composite(
    slots: Slots,
    slot: int,
    grid: Grid,
    trust_file_names: bool,
    use: Callable[[Any, odim.Layer], None],
) -> bool:
    """Call `use(file, rate)` with the slot's composite; False if there is none to read."""

    def read(stream: IO[bytes], claim: Claim, end: datetime, wanted: bool) -> bool:
        with h5py.File(stream, "r") as file:
            odim.require_odim(file)
            rate = odim.find_layer(file, "RATE")
            if rate is None:
                return False
            if not trust_file_names:
                remedy = "Rename the file, or set radar.trust_file_names."
                require_time(odim.nominal_time(file), end, remedy)
            odim.require_grid(rate, grid)
            if wanted:
                use(file, rate)
        return True

    return slots.fill(slot, read)


class Image(NamedTuple):
    """Class codes, their meanings, and the flat index of the code over each radar cell."""

    codes: np.ndarray
    meaning: np.ndarray
    pixel: np.ndarray


class CloudImages:
    """Reads only the rows over the radar grid. Each geometry is resampled once, for all jobs."""

    def __init__(
        self, slots: Slots, source: Grid, grid: Grid, settings: dict[str, Any], code: str
    ) -> None:
        self.slots, self.source, self.grid = slots, source, grid
        self.settings, self.code = settings, code
        self._indices: dict[str, tuple[slice, np.ndarray]] = {}

    def _index(self, pixels: Pixels) -> tuple[slice, np.ndarray]:
        key = cache.digest([pixels.key(), self.grid.to_json(), self.code])
        if key not in self._indices:
            stored = cache.path("cloud_index", key, "npy")
            if not stored.exists():
                content = io.BytesIO()
                np.save(content, pixels.over(self.grid))
                write_bytes(stored, content.getbuffer(), shared=True)
            index, width = np.load(stored), pixels.shape[1]
            seen = index[index >= 0]
            if not len(seen):
                raise BrokenFile(
                    "its grid covers no part of the radar's", "Use images of this area."
                )
            rows = slice(int(seen.min()) // width, int(seen.max()) // width + 1)
            if len(self._indices) >= 4:
                self._indices.clear()
            self._indices[key] = rows, np.where(index < 0, index, index - rows.start * width)
        return self._indices[key]

    def read(self, slot: int) -> Image | None:
        """The image that starts a quarter of an hour before the slot's end."""
        images = []

        def read(stream: IO[bytes], claim: Claim, end: datetime, wanted: bool) -> bool:
            with open_cloud(stream, self.source, self.settings["variable"]) as file:
                if end - SLOT not in file.starts:
                    require_time(file.starts[0], end - SLOT, "Rename the file.")
                if wanted:
                    name = str(claim.entry)
                    meaning = cloud_classes.establish(file.attrs, file.kind, self.settings, name)
                    rows, pixel = self._index(file.pixels)
                    codes = file.read(file.starts.index(end - SLOT), rows)
                    images.append(Image(codes, meaning, pixel))
            return True

        return images[-1] if self.slots.fill(slot, read) else None
