"""Reading what a run has published of its config and inputs, and digesting those.

The manifest and the lists of checksums stand in for the record where that is lost.
"""

import csv
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from euradclim.config.model import Config
from euradclim.core.digests import digest
from euradclim.core.errors import DamagedFile, Problem
from euradclim.core.timeline import day_of
from euradclim.record.entries import Record
from euradclim.record.raw_files import DAILY_INPUTS
from euradclim.store.provenance import read_json

# The config keys that cannot change a product's values, in the form of pydantic's `exclude`.
_NOT_FOR_VALUES: dict[str, Any] = {
    **dict.fromkeys(("period", "results", "strict", "keep", "accept_missing_inputs"), True),
    **dict.fromkeys(("products", "verification", "climatology"), True),
    "radar": {"retries", "grid_from"},
    "gauges": {"download_after"},
}


def config_digest(config: Config) -> str:
    """Digest all settings that decide the products' values."""
    return digest(config.model_dump(exclude=_NOT_FOR_VALUES, exclude_defaults=True))


def manifest_settings(
    config: Config, other_files: Iterable[tuple[str, str, str]], problems: Iterable[Problem]
) -> dict[str, str]:
    """Digest what the manifest depends on besides the days, as its job's settings.

    Parameters
    ----------
    other_files
        The input, the path and the checksum of each gauge source and single file.
    problems
        Of these, only the names of radar and cloud archives that are damaged as a whole count.
        The wording of messages does not.
    """
    damaged = {p.file for p in problems if p.input in DAILY_INPUTS and not p.where}
    return {
        "run.config": digest(config.model_dump(exclude={"results"}, exclude_defaults=True)),
        "run.input_files": digest([sorted(set(other_files)), sorted(damaged)]),
    }


def published_json(record: Record, path: str) -> dict[str, Any] | None:
    """Read a JSON result. Return None if the file is gone or damaged."""
    with suppress(DamagedFile):
        return read_json(Path(path)) if record.is_whole(path) else None
    return None


def published_rows(record: Record, path: str) -> list[dict[str, str]]:
    """Read the rows of a CSV result. Return no rows if the file is gone or damaged."""
    if not record.is_whole(path):
        return []
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def slot_end(row: dict[str, str]) -> datetime:
    """Return the end of the slot in a row of input_checksums.csv, as a naive UTC time."""
    return datetime.fromisoformat(row["slot_end"].removesuffix("Z"))


def checksum_rows(record: Record) -> dict[Any, list[dict[str, str]]]:
    """Group the rows of input_checksums.csv by day, and those of no day by their input."""
    rows = defaultdict(list)
    for row in published_rows(record, record.paths.checksums):
        rows[day_of(slot_end(row)) if row["slot_end"] else row["input"]].append(row)
    return rows
