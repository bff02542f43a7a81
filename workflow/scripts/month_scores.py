"""Reduce a month of pairs to mergeable sums and scatter densities."""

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
    thresholds = {24: daily_thresholds_mm, 1: hourly_thresholds_mm}
    days = (
        (scores.accumulate(day, thresholds), scores.density(day))
        for day in map(read_parquet, pairs)
    )
    total, counts = merge_each(days, [*SITE, *CASE], scores.DENSITY_KEYS)
    write_parquet(sums, total.assign(season=season_of(int(month[4:]))))
    write_parquet(density, counts)
