"""Tabulate each network's measuring interval: as used, and as detected."""

from pathlib import Path

from euradclim.core.timeline import SHORTEST_DAY_H
from euradclim.science.gauges import detection
from euradclim.science.verification import intervals
from euradclim.store.parquet import read_parquet, write_parquet
from euradclim.store.tables import write_rows


def main(evidence: list[Path], tables: list[Path], *, summary: Path, correlations: Path) -> None:
    daily = [("hours", ">=", SHORTEST_DAY_H)]
    readings = (read_parquet(path, columns=intervals.USE, filters=daily) for path in tables)
    examined = detection.examine(map(read_parquet, evidence)) if evidence else ()
    rows, stations = intervals.tabulate(intervals.intervals_used(readings), examined)
    write_rows(summary, intervals.HEADER, rows)
    write_parquet(correlations, stations)
