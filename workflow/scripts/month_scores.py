"""Reduce a month of pairs to mergeable sums and scatter densities."""

from pathlib import Path

from euradclim.formats.parquet import read_parquet, write_parquet
from euradclim.job import Settings, run
from euradclim.science import scores
from euradclim.timeline import season_of


def main(month: str, settings: Settings, pairs: list[Path], sums: Path, density: Path) -> None:
    thresholds = {24: settings["daily_thresholds_mm"], 1: settings["hourly_thresholds_mm"]}
    days = (scores.accumulate(read_parquet(path), thresholds) for path in pairs)
    total = scores.merge(days, [*scores.SITE, *scores.CASE])
    write_parquet(sums, total.assign(season=season_of(int(month[4:]))))
    counts = (scores.density(read_parquet(path)) for path in pairs)
    write_parquet(density, scores.merge(counts, scores.DENSITY_KEYS))


if __name__ == "__main__":
    run(main)
