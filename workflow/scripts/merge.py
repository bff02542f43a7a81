"""Merge a day's cleaned radar hours with the gauges (Overeem et al. 2023, section 3.4).

The merge runs on the work grid, which has a margin around the product grid so that gauges outside
the product count too. `science/merge/` has the methods; this script feeds them hour by hour, and
writes their results.
"""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from euradclim.core.grid import Cells, Domain, Window, window
from euradclim.core.stages import FAULT
from euradclim.core.timeline import DAY, hour_ends
from euradclim.running.scripts import Incidental, Setting
from euradclim.science.gauges.disaggregate import why_nothing_is_split
from euradclim.science.gauges.hours import GaugeHours
from euradclim.science.merge.by_interval import ByInterval
from euradclim.science.merge.day import DayMerge, Withholding
from euradclim.science.merge.method import Merged, Method
from euradclim.science.merge.methods import method_from
from euradclim.science.merge.outliers import OutlierDefence
from euradclim.science.verification.timing import daily_fits
from euradclim.science.verification.units import daily_totals
from euradclim.store.gauge_hours import read_gauge_hours, read_readings, write_gauge_hours
from euradclim.store.hours import hours_from, read_shifts_mm
from euradclim.store.merge_log import GaugeUse, MergeLog, SuspectAmount
from euradclim.store.provenance import APPLIED, Provenance, read_domain
from euradclim.store.stack import NODATA, NewStack, Stack, new_stack, open_stack
from euradclim.store.tiles import Field, Rounding

# Factors and uncertainty ranges keep this many of a float32's 23 binary places, to pack smaller.
KEPT_BITS = 8
ROUND_DOWN = -1
ROUND_UP = 1


@dataclass(frozen=True)
class MergeSettings:
    """How to merge. All but the method are None if they are switched off.

    Attributes
    ----------
    method
        The method's settings, under its name.
    withholding
        Which gauges are kept out of the merge, to verify it.
    outlier_defence
        The checks for faulty gauges and radar around the method.
    by_interval
        Merge each reading over its own measuring interval, in place of hour by hour.
    """

    method: Annotated[dict[str, dict[str, Any]], Setting("merge")]
    withholding: Annotated[Withholding | None, Setting("gauges.withhold")]
    outlier_defence: Annotated[OutlierDefence | None, Setting("outlier_defence")]
    by_interval: Annotated[ByInterval | None, Setting("by_interval")]


@dataclass(frozen=True)
class Inputs:
    """The files to read. Only the merge by interval has the last three.

    Attributes
    ----------
    domain
        The run's grids.
    cleaned
        The day's radar hours after clutter removal.
    gauges
        The day's gauge readings, split into hours; None in a run without gauges.
    table
        The year's gauge readings.
    around
        The cleaned hours of the day before and the day after.
    rates
        The filtered rates of the three days, if some readings do not end on a clock hour.
    """

    domain: Path
    cleaned: Path
    gauges: Path | None
    table: Incidental[Path | None]
    around: list[Path]
    rates: list[Path]


@dataclass(frozen=True)
class Outputs:
    """The files to write.

    Attributes
    ----------
    merged
        The 1-h precipitation.
    factors
        The adjustment factors, and whatever else the method gives for each cell.
    pairs
        The values at the gauges, leave-one-out values among them.
    merge_log
        The day's findings, for the manifest.
    """

    merged: Path
    factors: Path
    pairs: Path
    merge_log: Path


class MergedFields:
    """The gridded results of a day's merge, which are written hour by hour.

    The precipitation goes to the stack `product`, and all else to `factors`. Both are on the
    product grid, which is `product_window` of the work grid.
    """

    def __init__(
        self,
        product: NewStack,
        factors: NewStack,
        product_window: Window,
        has_range: bool,
        is_by_interval: bool,
    ) -> None:
        self._factors = factors
        self._window = product_window
        self._amount = product.add_amount("precipitation in the hour ending at time", NODATA)
        self._factor = factors.add_field(
            "factor",
            "cleaned radar over product",
            shuffle=True,
            rounding=Rounding(KEPT_BITS),
            units="1",
        )
        self._range_ends: list[Field] = []
        if has_range:  # rounded outwards, so that the range never gets narrower
            self._add_range_end("lower", ROUND_DOWN)
            self._add_range_end("upper", ROUND_UP)
        self._borrowed: Field | None = None
        if is_by_interval:
            meaning = "1: rain without an echo, 2: timed by the surroundings"
            self._borrowed = factors.add_field("borrowed", meaning, dtype=np.int8, counts=True)

    def _add_range_end(self, end: str, direction: int) -> None:
        long_name = f"{end} end of the 80 % uncertainty range"
        rounding = Rounding(KEPT_BITS, direction)
        field = self._factors.add_field(f"{end}_mm", long_name, rounding=rounding, units="mm")
        self._range_ends.append(field)

    def _bounded_field(self) -> Field:
        """Get the field `bounded`. It is added on first use, so days without a bound lack it."""
        if "bounded" in self._factors:
            return self._factors.field("bounded")
        meaning = "1 where the upper bound has lowered the product"
        return self._factors.add_field("bounded", meaning, dtype=np.int8, counts=True)

    def write(self, result: Merged, hour: int) -> None:
        """Write one hour's result, which is on the work grid."""
        self._amount.write(result.precip_mm[self._window], hour)
        self._factor.write(result.factor[self._window], hour)
        for field, end_mm in zip(self._range_ends, result.range_mm, strict=True):
            field.write(end_mm[self._window], hour)
        if self._borrowed and result.borrowed is not None:
            self._borrowed.write(result.borrowed[self._window], hour)
        if result.bounded is not None:
            self._bounded_field().write(result.bounded[self._window].astype(np.int8), hour)


def prepare_merge(
    day: date,
    method: Method,
    settings: MergeSettings,
    inputs: Inputs,
    grids: Domain,
    gauge_hours: GaugeHours,
) -> DayMerge:
    """Set up the day's merge: by measuring interval if that is switched on, or else by hour."""
    product_window = window(grids.work, grids.product)
    withholding = settings.withholding
    defence = settings.outlier_defence
    if not (settings.by_interval and inputs.table and len(gauge_hours)):
        return DayMerge(grids.work, gauge_hours, method, withholding, defence, product_window)

    # A reading can reach into the days on either side, so hours count from the day before.
    first_end = hour_ends(day - DAY)[0]
    _, readings, late_minutes = read_readings(inputs.table, first_end, hours_around=True)
    shifts_mm = None  # the rain in each reading's true interval, less that in its clock hours
    if inputs.rates:
        sites, _ = gauge_hours.sites_on(grids.work)
        shifts_mm = read_shifts_mm(inputs.rates, sites, readings, late_minutes, first_end)
    with hours_from([inputs.cleaned, *inputs.around], first_end) as read_radar_hour:
        return settings.by_interval.day(
            grids.work,
            gauge_hours,
            method,
            withholding,
            defence,
            readings,
            read_radar_hour,
            shifts_mm,
            part=product_window,
        )


def merge_hours(
    day_merge: DayMerge, method: Method, cleaned: Stack, grids: Domain, fields: MergedFields
) -> tuple[list[Cells], list[SuspectAmount]]:
    """Merge and write each of the day's hours.

    Returns the cells that each hour lowered as a radar fault, and the day's suspect amounts.
    """
    radar_field = cleaned.field()
    radar_mm = np.empty(grids.work.shape, np.float32)
    faults_by_hour = []
    suspects = []
    for hour, end in enumerate(cleaned.ends):
        result, faults = day_merge.merge(hour, end, radar_field.read(hour, radar_mm))
        for suspect in day_merge.suspects(hour, result.precip_mm, radar_mm):
            suspects.append(SuspectAmount.of(suspect, end, grids.work, method.remedy_for_excess))
        fields.write(result, hour)
        faults_by_hour.append(faults)
    return faults_by_hour, suspects


def with_merge_steps(
    provenance: Provenance,
    gauges: Path | None,
    day_merge: DayMerge,
    method: Method,
    withholding: Withholding | None,
) -> Provenance:
    """Add the gauges' steps and the merge to the provenance of the cleaned hours."""
    if gauges is None:
        return provenance.without("merge", "no gauge input")
    with open_stack(gauges) as stack:
        provenance = provenance.joined(stack.provenance)
    # The gauge files of earlier releases do not record this reason themselves.
    if reason := why_nothing_is_split(day_merge.series):
        provenance = provenance.without("disaggregation", reason)
    if day_merge.defence:
        provenance = provenance.then("outlier_defence", {})

    radar_hours = day_merge.radar_hours
    merged_hours = radar_hours - day_merge.hours_without_gauges
    outcome = APPLIED
    if merged_hours != radar_hours:
        outcome += f" to {merged_hours} of {radar_hours} hours; no gauge has a value in the others"
    step_settings = {
        method.name: vars(method),
        "withhold": vars(withholding) if withholding else None,
    }
    provenance = provenance.then("merge", step_settings, outcome)
    if merged_hours == 0:
        return provenance.without("merge", "no hour has both radar and gauge values")
    return provenance


def write_merge_log(
    path: Path, day_merge: DayMerge, gauge_hours: GaugeHours, suspects: list[SuspectAmount]
) -> None:
    """Write what the manifest needs to know about the day's gauges and suspect amounts."""
    log = MergeLog(
        day_merge.hours_without_gauges,
        readings=daily_totals(gauge_hours),
        fits=daily_fits(gauge_hours),
        suspects=suspects,
        gauge_use=GaugeUse.of(gauge_hours),
    )
    log.write(path)


def main(day: date, settings: MergeSettings, inputs: Inputs, *, outputs: Outputs) -> None:
    """Merge the day, and write the product, its factors, the values at the gauges and a log."""
    method = method_from(settings.method)
    grids = read_domain(inputs.domain)
    gauge_hours = read_gauge_hours(inputs.gauges)  # the merge adds its results at the gauges
    day_merge = prepare_merge(day, method, settings, inputs, grids, gauge_hours)
    with (
        open_stack(inputs.cleaned) as cleaned,
        new_stack(outputs.merged, "1-h precipitation", grids.product, cleaned.spans) as product,
        new_stack(outputs.factors, "Adjustment factors", grids.product, cleaned.spans) as factors,
        new_stack(outputs.pairs, "Radar-gauge pairs", grids.work, cleaned.spans) as pairs,
    ):
        fields = MergedFields(
            product,
            factors,
            window(grids.work, grids.product),
            has_range=method.has_range,
            is_by_interval=settings.by_interval is not None,
        )
        faults_by_hour, suspects = merge_hours(day_merge, method, cleaned, grids, fields)

        pairs.add_removed(FAULT, faults_by_hour, "precipitation", "mm")
        write_gauge_hours(pairs, gauge_hours)
        pair_counts = gauge_hours["used"].sum(axis=1, dtype=np.int32)
        product.add_series("gauge_pairs", pair_counts, "radar-gauge pairs used", units="1")

        provenance = with_merge_steps(
            cleaned.provenance, inputs.gauges, day_merge, method, settings.withholding
        )
        for stack in (product, factors, pairs):
            stack.describe(provenance, hours_without_gauges=day_merge.hours_without_gauges)
    write_merge_log(outputs.merge_log, day_merge, gauge_hours, suspects)
