"""Reduce a month of radar-gauge pairs to sums, from which `scores.py` computes the scores.

The pairs are also counted in bins, for the report's scatter density plots.
"""

from pathlib import Path
from typing import Annotated

from euradclim.core.timeline import season_of
from euradclim.running.scripts import Setting
from euradclim.science.moments import SITE, merge_each
from euradclim.science.verification import scores
from euradclim.science.verification.scores import CASE
from euradclim.store.parquet import read_parquet, write_parquet


def main(
    month: str,
    daily_thresholds_mm: Annotated[list[float], Setting("verification.daily_thresholds_mm")],
    hourly_thresholds_mm: Annotated[list[float], Setting("verification.hourly_thresholds_mm")],
    pairs: list[Path],
    *,
    sums: Path,
    density: Path,
) -> None:
    """Write the sums and bin counts of `month` (YYYYMM), reading its `pairs` a day at a time."""
    thresholds_by_duration_h = {24: daily_thresholds_mm, 1: hourly_thresholds_mm}
    reduced_days = (
        (scores.accumulate(day_pairs, thresholds_by_duration_h), scores.density(day_pairs))
        for day_pairs in map(read_parquet, pairs)
    )
    month_sums, bin_counts = merge_each(reduced_days, [*SITE, *CASE], scores.DENSITY_KEYS)
    write_parquet(sums, month_sums.assign(season=season_of(int(month[4:]))))
    write_parquet(density, bin_counts)
