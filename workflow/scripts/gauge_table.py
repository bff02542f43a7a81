"""Publish a year's checked gauge readings, with detected intervals if those are asked for."""

from pathlib import Path

from euradclim.core.errors import InputError
from euradclim.science.gauges.detection import DetectedEnds
from euradclim.store import cache
from euradclim.store.parquet import read_parquet, write_parquet


def main(
    year: int, parsed: str | None, ends: DetectedEnds | None, evidence: list[Path], table: Path
) -> None:
    if parsed is None:
        raise InputError(f"This run has no gauges for {year}. Check gauges.path and period.")
    readings = read_parquet(cache.path("gauge_tables", parsed, "parquet"))
    if ends:
        count, readings = len(readings), ends.apply(readings, map(read_parquet, evidence))
        print(f"{count - len(readings)} readings overlap others once moved, and are left out.")
    write_parquet(table, readings)
