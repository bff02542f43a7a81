"""Publish a year's checked gauge readings, with detected ends where those are clear."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import pandas as pd

from euradclim.core.errors import InputError
from euradclim.gauge_store.blobs import Blobs, kept_folder
from euradclim.gauge_store.digests import changes_by_day, hash_sums_of_tables
from euradclim.gauge_store.year import YearReadings
from euradclim.running.scripts import Setting
from euradclim.science.gauges.detection import DetectedEnds
from euradclim.store.layout import Layout
from euradclim.store.parquet import read_parquet, write_parquet_parts

STATIONS_AT_ONCE = 4000


def main(
    year: int,
    index: Annotated[str | None, Setting("gauges.index")],
    ends: Annotated[DetectedEnds | None, Setting("gauges.detection")],
    results: Layout,
    evidence: list[Path],
    *,
    table: Path,
) -> dict[str, str]:
    """Returns, for each day whose readings the detected ends have moved, a digest of how."""
    if index is None:
        raise InputError(f"This run has no gauges for {year}. Check gauges.path and period.")
    readings = YearReadings(Blobs(kept_folder(results)), index)
    verdicts = ends.clear_verdicts(map(read_parquet, evidence)) if ends else {}
    open_ended = readings.stations_with_open_ends() if verdicts else []
    sums_before: Counter[str] = Counter()
    sums_after: Counter[str] = Counter()

    def parts() -> Iterator[pd.DataFrame]:
        """The stations with known ends as they are, and then the others, some at a time."""
        yield from readings.by_month(without_stations=open_ended)
        for first in range(0, len(open_ended), STATIONS_AT_ONCE):
            assert ends
            before = readings.of_stations(open_ended[first : first + STATIONS_AT_ONCE])
            after = ends.apply(before, verdicts)
            print(f"{len(before) - len(after)} readings overlap others once moved; left out.")
            sums_before.update(hash_sums_of_tables([before]))
            sums_after.update(hash_sums_of_tables([after]))
            yield after

    write_parquet_parts(table, parts(), searched_by=["end_time"])
    return changes_by_day(sums_before, sums_after)
