"""Compute the verification scores of the whole period from the monthly sums.

They are Table 1 of Overeem et al. (2023) and its breakdowns (sections 3.5, 4.1 and 4.2).
"""

from dataclasses import dataclass
from pathlib import Path

from euradclim.science.moments import SITE, merge, merge_each
from euradclim.science.verification import scores
from euradclim.science.verification.scores import CASE
from euradclim.store.parquet import read_parquet, write_parquet
from euradclim.store.tables import write_csv


@dataclass(frozen=True)
class Outputs:
    """The tables to write.

    Attributes
    ----------
    overall, by_season, by_network
        Scores at the gauges that took part in the merge.
    by_station
        Scores at each gauge, withheld or not.
    independent
        The overall scores without the hours that the radar itself has split from longer readings.
    withheld
        Scores at the gauges that were kept out of the merge.
    dry_days
        Each stage's mean on the days when a gauge measured nothing.
    range_coverage
        How often a left-out gauge lies within the uncertainty range.
    density
        The pairs counted in bins, for scatter density plots.
    """

    overall: Path
    by_season: Path
    by_network: Path
    by_station: Path
    independent: Path
    withheld: Path
    dry_days: Path
    range_coverage: Path
    density: Path


def disaggregated_stations(tables: list[Path]) -> set[tuple[str, str]]:
    """Find the station and network of each gauge that has a reading longer than an hour."""
    stations: set[tuple[str, str]] = set()
    for path in tables:
        longer = read_parquet(path, columns=["station", "network"], filters=[("hours", ">", 1)])
        stations.update(longer.drop_duplicates().itertuples(index=False, name=None))
    return stations


def main(sums: list[Path], densities: list[Path], gauges: list[Path], *, outputs: Outputs) -> None:
    """Write the tables, from the outputs of `month_scores.py` and the yearly gauge tables."""
    # Each month is read once, and enters two totals: one by site, and one by season.
    months = ((month_sums, month_sums) for month_sums in map(read_parquet, sums))
    by_site, by_season = merge_each(months, [*SITE, *CASE], ["season", "withheld", *CASE])
    used = by_site[~by_site["withheld"]]
    withheld = by_site[by_site["withheld"]]
    used_by_season = by_season[~by_season["withheld"]]
    independent = scores.independent(used, disaggregated_stations(gauges))

    write_csv(outputs.overall, scores.compute(used))
    write_csv(outputs.by_season, scores.compute(used_by_season, ["season"]))
    write_csv(outputs.by_network, scores.compute(used, ["network"]))
    write_csv(outputs.by_station, scores.compute(by_site, SITE))
    write_csv(outputs.independent, scores.compute(independent))
    write_csv(outputs.withheld, scores.compute(withheld))
    write_csv(outputs.dry_days, scores.dry_days(used))
    write_csv(outputs.range_coverage, scores.range_coverage(by_site))
    write_parquet(outputs.density, merge(map(read_parquet, densities), scores.DENSITY_KEYS))
