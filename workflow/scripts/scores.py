"""Compute the paper's Table 1 and its breakdowns from the monthly sums."""

from pathlib import Path

from euradclim.science.moments import SITE, merge, merge_each
from euradclim.science.verification import scores
from euradclim.science.verification.scores import CASE
from euradclim.store.parquet import read_parquet, write_parquet
from euradclim.store.tables import write_csv


def split_stations(tables: list[Path]) -> set[tuple[str, str]]:
    """The station and network of each gauge that has a reading longer than an hour."""
    found: set[tuple[str, str]] = set()
    for path in tables:
        longer = read_parquet(path, columns=["station", "network"], filters=[("hours", ">", 1)])
        found.update(longer.drop_duplicates().itertuples(index=False, name=None))
    return found


def main(
    sums: list[Path],
    densities: list[Path],
    gauges: list[Path],
    *,
    overall: Path,
    by_season: Path,
    by_network: Path,
    by_station: Path,
    independent: Path,
    withheld: Path,
    dry_days: Path,
    range_coverage: Path,
    density: Path,
) -> None:
    months = ((month, month) for month in map(read_parquet, sums))
    sites, seasons = merge_each(months, [*SITE, *CASE], ["season", "withheld", *CASE])
    merged = sites[~sites["withheld"]]
    write_csv(overall, scores.compute(merged))
    write_csv(by_season, scores.compute(seasons[~seasons["withheld"]], ["season"]))
    write_csv(by_network, scores.compute(merged, ["network"]))
    write_csv(by_station, scores.compute(sites, SITE))
    write_csv(independent, scores.compute(scores.independent(merged, split_stations(gauges))))
    write_csv(withheld, scores.compute(sites[sites["withheld"]]))
    write_csv(dry_days, scores.dry_days(merged))
    write_csv(range_coverage, scores.range_coverage(sites))
    write_parquet(density, merge(map(read_parquet, densities), scores.DENSITY_KEYS))
