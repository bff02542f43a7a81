"""Reduce a day to pairs for the scores, and to partial grids and notes for the climatology."""

from pathlib import Path
from typing import Annotated

from euradclim.core.grid import Domain
from euradclim.core.stages import FAULT, OUTLIER
from euradclim.running.scripts import Setting
from euradclim.science.gauges.hours import GaugeHours
from euradclim.science.verification import corrections
from euradclim.science.verification.pairs import MergedDay, hours_before, pair_up
from euradclim.store import partials, totals
from euradclim.store.gauge_hours import read_gauge_hours
from euradclim.store.hours import EarlierStages
from euradclim.store.parquet import write_parquet
from euradclim.store.provenance import read_domain
from euradclim.store.stack import new_stack, open_stack


def at_gauges(
    series: GaugeHours, earlier: EarlierStages, domain: Domain, hours: int = 24
) -> MergedDay:
    sites = series.sites_on(domain.work)[0]
    return MergedDay(series, earlier.at(sites.row, sites.col, hours) if len(series) else {})


def main(
    min_hours_fraction: Annotated[float, Setting("gauges.min_hours_fraction")],
    event_min_area_km2: Annotated[float, Setting("climatology.event_min_area_km2")],
    domain: Path,
    pairs: list[Path],
    hourly: list[Path],
    cleaned: Path,
    merged: Path,
    sums_24h: Path,
    *,
    day_pairs: Path,
    day_grids: Path,
) -> None:
    """The last of `pairs` and of `hourly` is the day's own."""
    grids, series, days = read_domain(domain), read_gauge_hours(pairs[-1]), []
    if len(pairs) == 2 and (reach := hours_before(series)):
        with open_stack(hourly[0]) as before:
            days.append(at_gauges(read_gauge_hours(pairs[0]), EarlierStages(before), grids, reach))
    with (
        open_stack(hourly[-1]) as filtered,
        open_stack(cleaned) as clean,
        open_stack(merged) as hours,
        open_stack(sums_24h) as sums,
        open_stack(pairs[-1]) as table,
        new_stack(day_grids, "Daily partial grids", hours.grid, totals.span_of([merged])) as stack,
    ):
        earlier, products = EarlierStages(filtered), {"1h": hours, "24h": sums}
        days.append(at_gauges(series, earlier, grids))
        write_parquet(day_pairs, pair_up(days, grids.product, min_hours_fraction))
        extent = partials.reduce_day(stack, earlier, clean, products)
        changed = {OUTLIER: earlier.removed[OUTLIER]} | table.removed([FAULT])
        notes = {
            "events": [
                event
                for duration, product in products.items()
                for event in partials.find_events(
                    product, duration, extent.maxima, event_min_area_km2
                )
            ],
            "coverage": extent.coverage(filtered["radars"], hours["gauge_pairs"]),
            "outliers": corrections.listed(
                hours["time"], grids.work, changed, days[-1].series.values
            ),
            "steps": list(hours.provenance.steps.items()),
        }
        stack.add_notes(notes)
        stack.describe(hours.provenance)
