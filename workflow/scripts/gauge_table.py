"""Write a year's checked gauge readings from the gauge store to one table.

Some sources do not state at which hour their daily readings end. Where the comparison with the
radar has detected that hour clearly, their readings are moved to it.
"""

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

# Readings are moved for this many stations at a time, to bound the memory.
STATIONS_AT_ONCE = 4000


def main(
    year: int,
    index: Annotated[str | None, Setting("gauges.index")],
    detection: Annotated[DetectedEnds | None, Setting("gauges.detection")],
    results: Layout,
    evidence: list[Path],
    *,
    table: Path,
) -> dict[str, str]:
    """Write the table, and report which days the detected ends have changed.

    Parameters
    ----------
    index
        The gauge store's index of the year; None if it has none.
    detection
        How to judge the evidence; None if no ends are to be detected.
    evidence
        The monthly outputs of the rule `interval_evidence`.

    Returns
    -------
    A digest of the change for each day whose readings were moved. These are the table's shares
    by day (`record.specs.share_of`), so that a new verdict makes only those days due.
    """
    if index is None:
        raise InputError(f"This run has no gauges for {year}. Check gauges.path and period.")
    readings = YearReadings(Blobs(kept_folder(results)), index)
    verdicts = detection.clear_verdicts(map(read_parquet, evidence)) if detection else {}
    open_ended = readings.stations_with_open_ends() if verdicts else []
    hashes_before: Counter[str] = Counter()
    hashes_after: Counter[str] = Counter()

    def table_parts() -> Iterator[pd.DataFrame]:
        """Yield the stations with known ends as they are, and then the others, moved."""
        yield from readings.by_month(without_stations=open_ended)
        for first in range(0, len(open_ended), STATIONS_AT_ONCE):
            assert detection
            before = readings.of_stations(open_ended[first : first + STATIONS_AT_ONCE])
            after = detection.apply(before, verdicts)
            print(f"{len(before) - len(after)} readings overlap others once moved; left out.")
            hashes_before.update(hash_sums_of_tables([before]))
            hashes_after.update(hash_sums_of_tables([after]))
            yield after

    write_parquet_parts(table, table_parts(), searched_by=["end_time"])
    return changes_by_day(hashes_before, hashes_after)
