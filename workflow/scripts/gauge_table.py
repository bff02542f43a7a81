"""Publish a year's checked gauge readings, with detected ends where those are clear."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from euradclim.core.errors import InputError
from euradclim.science.gauges import LATE
from euradclim.science.gauges.detection import DetectedEnds
from euradclim.store import cache
from euradclim.store.parquet import parquet_parts, read_parquet, write_parquet_parts

STATIONS_AT_ONCE = 4000


def moved(source: Path, ends: DetectedEnds, verdicts: dict) -> Iterator[pd.DataFrame]:
    """The stations with known ends as they are, and then the others, some at a time."""
    open_ends = [("interval_source", "==", "default")]
    stations = sorted(set(read_parquet(source, columns=["station"], filters=open_ends)["station"]))
    yield from (part[~part["station"].isin(stations)] for part in parquet_parts(source))
    for first in range(0, len(stations), STATIONS_AT_ONCE):
        own = [("station", "in", stations[first : first + STATIONS_AT_ONCE])]
        yield (after := ends.apply(before := read_parquet(source, filters=own), verdicts))
        print(f"{len(before) - len(after)} readings overlap others once moved, and are left out.")


def main(
    year: int,
    parsed: str | None,
    ends: DetectedEnds | None,
    is_late: bool | None,
    evidence: list[Path],
    *,
    table: Path,
) -> None:
    if parsed is None:
        raise InputError(f"This run has no gauges for {year}. Check gauges.path and period.")
    source = cache.path("gauge_tables", parsed, "parquet")
    verdicts = ends and ends.clear_verdicts(map(read_parquet, evidence))
    parts = moved(source, ends, verdicts) if ends and verdicts else parquet_parts(source)
    unwanted = ["file", *[LATE] * (not is_late)]
    write_parquet_parts(table, (part.drop(columns=unwanted, errors="ignore") for part in parts))
