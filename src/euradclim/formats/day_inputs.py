"""Opening the listed input files of one day inside a job."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from euradclim import cache
from euradclim.formats import archive, names
from euradclim.formats.provenance import read_json
from euradclim.formats.slots import Claim, Slots, claims_from_json
from euradclim.timeline import slot_ends


def _downloaded(day: date, listing: Path) -> list[Claim]:
    slots = {end: slot for slot, end in enumerate(slot_ends(day))}
    paths = [listing.parent / name for name in read_json(listing)["files"]]
    ends = [names.time_in(path.name) for path in paths]
    return [Claim(slots[e], archive.loose(str(p))) for p, e in zip(paths, ends, strict=True) if e]


@contextmanager
def open_slots(
    input: str,
    day: date,
    settings: dict[str, Any],
    download: Path | None = None,
    strict: bool = False,
) -> Iterator[Slots]:
    key = settings[f"{input}_files"]
    if download:
        claims = _downloaded(day, download)
    else:
        claims = claims_from_json(cache.load("listings", key)) if key else []
    with archive.Reader([claim.entry for claim in claims]) as reader:
        yield Slots(input, day, claims, reader, strict)
