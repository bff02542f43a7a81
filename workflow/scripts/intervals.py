"""Tabulate each gauge network's measuring interval: as the run used it, and as detected."""

from pathlib import Path

from euradclim.core.timeline import SHORTEST_DAY_H
from euradclim.science.gauges import detection
from euradclim.science.verification import intervals
from euradclim.store.parquet import read_parquet, write_parquet
from euradclim.store.tables import write_rows


def main(evidence: list[Path], tables: list[Path], *, summary: Path, correlations: Path) -> None:
    """Write a summary by network, and the stations' correlations with the radar.

    `evidence` has the monthly outputs of `interval_evidence.py`, and `tables` the yearly readings.
    """
    only_daily = [("hours", ">=", SHORTEST_DAY_H)]
    readings = (
        read_parquet(path, columns=intervals.USED_COLUMNS, filters=only_daily) for path in tables
    )
    detected = detection.examine(map(read_parquet, evidence)) if evidence else ()
    network_rows, stations = intervals.tabulate(intervals.intervals_used(readings), detected)
    write_rows(summary, intervals.HEADER, network_rows)
    write_parquet(correlations, stations)
