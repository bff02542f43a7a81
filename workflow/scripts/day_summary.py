"""Reduce a finished day to the little that the verification and the climatology need.

The scores get radar-gauge pairs. The climatology gets partial grids (sums, counts and maxima that
can be combined over days) and notes on events, coverage and outliers. After this job, neither has
to read the day's hours again.
"""

from dataclasses import dataclass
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
from euradclim.store.stack import Stack, new_stack, open_stack


@dataclass(frozen=True)
class Inputs:
    """The files to read.

    Attributes
    ----------
    domain
        The run's grids.
    pairs, hourly
        The merge's values at the gauges, and the filtered hours. The last of each list is the
        day's own, and any before it is of the day before.
    cleaned, merged, sums_24h
        The day's cleaned hours, and its 1-h and 24-h products.
    """

    domain: Path
    pairs: list[Path]
    hourly: list[Path]
    cleaned: Path
    merged: Path
    sums_24h: Path


def sample_at_gauges(
    gauge_hours: GaugeHours, stages: EarlierStages, grids: Domain, hours: int = 24
) -> MergedDay:
    """Add the radar's earlier stages at the gauges' cells, for the last `hours` of a day."""
    if not len(gauge_hours):
        return MergedDay(gauge_hours, {})
    sites, _ = gauge_hours.sites_on(grids.work)
    return MergedDay(gauge_hours, stages.at(sites.row, sites.col, hours))


def sample_day_before(inputs: Inputs, gauge_hours: GaugeHours, grids: Domain) -> MergedDay | None:
    """Sample the day before, if the run has it and some of today's readings began on it."""
    if len(inputs.pairs) != 2:
        return None
    hours = hours_before(gauge_hours)
    if not hours:
        return None
    with open_stack(inputs.hourly[0]) as hourly:
        earlier_gauge_hours = read_gauge_hours(inputs.pairs[0])
        return sample_at_gauges(earlier_gauge_hours, EarlierStages(hourly), grids, hours)


def find_events(products: dict[str, Stack], maxima: dict, min_area_km2: float) -> list:
    """List the events of the 1-h product, and then those of the 24-h product."""
    events: list = []
    for duration, product in products.items():
        events += partials.find_events(product, duration, maxima, min_area_km2)
    return events


def main(
    min_hours_fraction: Annotated[float, Setting("gauges.min_hours_fraction")],
    event_min_area_km2: Annotated[float, Setting("climatology.event_min_area_km2")],
    inputs: Inputs,
    *,
    day_pairs: Path,
    day_grids: Path,
) -> None:
    """Write the day's pairs to `day_pairs`, and its partial grids and notes to `day_grids`."""
    grids = read_domain(inputs.domain)
    gauge_hours = read_gauge_hours(inputs.pairs[-1])
    day_before = sample_day_before(inputs, gauge_hours, grids)
    day_span = totals.span_of([inputs.merged])
    with (
        open_stack(inputs.hourly[-1]) as hourly,
        open_stack(inputs.cleaned) as cleaned,
        open_stack(inputs.merged) as merged,
        open_stack(inputs.sums_24h) as sums_24h,
        open_stack(inputs.pairs[-1]) as pairs,
        new_stack(day_grids, "Daily partial grids", merged.grid, day_span) as stack,
    ):
        stages = EarlierStages(hourly)
        today = sample_at_gauges(gauge_hours, stages, grids)
        days = [today] if day_before is None else [day_before, today]
        write_parquet(day_pairs, pair_up(days, grids.product, min_hours_fraction))

        products = {"1h": merged, "24h": sums_24h}
        extent = partials.reduce_day(stack, stages, cleaned, products)
        corrected = {OUTLIER: stages.removed[OUTLIER]} | pairs.removed([FAULT])
        notes = {
            "events": find_events(products, extent.maxima, event_min_area_km2),
            "coverage": extent.coverage(hourly["radars"], merged["gauge_pairs"]),
            "outliers": corrections.correction_rows(
                merged["time"], grids.work, corrected, today.series.values
            ),
            "steps": list(merged.provenance.steps.items()),
        }
        stack.add_notes(notes)
        stack.describe(merged.provenance)
