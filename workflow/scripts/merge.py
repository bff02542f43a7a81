"""Merge a day's cleaned hours with the gauges."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from euradclim.core.grid import window
from euradclim.core.stages import FAULT
from euradclim.core.timeline import DAY, hour_ends
from euradclim.running.scripts import Incidental, Setting
from euradclim.science.gauges.disaggregate import why_nothing_is_split
from euradclim.science.merge.by_interval import ByInterval
from euradclim.science.merge.day import DayMerge, Withholding
from euradclim.science.merge.methods import method_from
from euradclim.science.merge.outliers import OutlierDefence
from euradclim.science.verification.timing import daily_fits
from euradclim.science.verification.units import daily_totals
from euradclim.store.gauge_hours import read_gauge_hours, read_readings, write_gauge_hours
from euradclim.store.hours import hours_from, shifts
from euradclim.store.merge_log import GaugeUse, MergeLog, SuspectAmount
from euradclim.store.provenance import APPLIED, Provenance, read_domain
from euradclim.store.stack import NODATA, NewStack, new_stack, open_stack
from euradclim.store.tiles import Field, Rounding

_BITS = 8


def provenance(record: Provenance, gauges: Path | None, day: DayMerge, used: dict) -> Provenance:
    if gauges is None:
        return record.without("merge", "no gauge input")
    with open_stack(gauges) as stack:
        record = record.joined(stack.provenance)
    if reason := why_nothing_is_split(day.series):  # files of earlier releases do not say so
        record = record.without("disaggregation", reason)
    if day.defence:
        record = record.then("outlier_defence", {})
    bare, hours = day.hours_without_gauges, day.radar_hours
    outcome = f"{APPLIED} to {hours - bare} of {hours} hours; no gauge has a value in the others"
    record = record.then("merge", used, outcome if bare else APPLIED)
    if bare == hours:
        return record.without("merge", "no hour has both radar and gauge values")
    return record


def bounded_field(extras: NewStack) -> Field:
    """It is added when first needed, so that days without a bound have none."""
    if "bounded" in extras:
        return extras.field("bounded")
    words = "1 where the upper bound has lowered the product"
    return extras.add_field("bounded", words, dtype=np.int8, counts=True)


def main(
    day: date,
    method_settings: Annotated[dict[str, dict[str, Any]], Setting("merge")],
    withholding: Annotated[Withholding | None, Setting("gauges.withhold")],
    defence: Annotated[OutlierDefence | None, Setting("outlier_defence")],
    by_interval: Annotated[ByInterval | None, Setting("by_interval")],
    domain: Path,
    cleaned: Path,
    gauges: Path | None,
    table: Incidental[Path | None],
    around: list[Path],
    rates: list[Path],
    *,
    merged: Path,
    factors: Path,
    pairs: Path,
    merge_log: Path,
) -> None:
    method = method_from(method_settings)
    grids, series = read_domain(domain), read_gauge_hours(gauges)
    given, first_end = (grids.work, series, method, withholding, defence), hour_ends(day - DAY)[0]
    shown = window(grids.work, grids.product)
    if by_interval and table and len(series):
        _, readings, late = read_readings(table, first_end, hours_around=True)
        shifts_mm = (
            shifts(rates, series.sites_on(grids.work)[0], readings, late, first_end)
            if rates
            else None
        )
        with hours_from([cleaned, *around], first_end) as radar_of:
            merging = by_interval.day(*given, readings, radar_of, shifts_mm, part=shown)
    else:
        merging = DayMerge(*given, shown)
    faulty = []
    suspects = []
    with (
        open_stack(cleaned) as source,
        new_stack(merged, "1-h precipitation", grids.product, source.spans) as product,
        new_stack(factors, "Adjustment factors", grids.product, source.spans) as extras,
        new_stack(pairs, "Radar-gauge pairs", grids.work, source.spans) as at_gauges,
    ):
        hours, radar_mm = source.field(), np.empty(grids.work.shape, np.float32)
        amount = product.add_amount("precipitation in the hour ending at time", NODATA)
        factor = extras.add_field(
            "factor",
            "cleaned radar over product",
            shuffle=True,
            rounding=Rounding(_BITS),
            units="1",
        )
        bounds = [
            extras.add_field(
                f"{end}_mm",
                f"{end} end of the 80 % uncertainty range",
                rounding=Rounding(_BITS, outwards),
                units="mm",
            )
            for end, outwards in ((("lower", -1), ("upper", 1)) if method.has_range else ())
        ]
        words = "1: rain without an echo, 2: timed by the surroundings"
        borrowed = by_interval and extras.add_field("borrowed", words, dtype=np.int8, counts=True)
        for hour, end in enumerate(source.ends):
            result, lost = merging.merge(hour, end, hours.read(hour, radar_mm))
            suspects += [
                SuspectAmount.of(found, end, grids.work, method.remedy_for_excess)
                for found in merging.suspects(hour, result.precip_mm, radar_mm)
            ]
            amount.write(result.precip_mm[shown], hour)
            factor.write(result.factor[shown], hour)
            for field, bound in zip(bounds, result.range_mm, strict=True):
                field.write(bound[shown], hour)
            if borrowed and result.borrowed is not None:
                borrowed.write(result.borrowed[shown], hour)
            if result.bounded is not None:
                bounded_field(extras).write(result.bounded[shown].astype(np.int8), hour)
            faulty.append(lost)

        at_gauges.add_removed(FAULT, faulty, "precipitation", "mm")
        write_gauge_hours(at_gauges, series)
        counts = series["used"].sum(axis=1, dtype=np.int32)
        product.add_series("gauge_pairs", counts, "radar-gauge pairs used", units="1")
        used = {
            method.name: vars(method),
            "withhold": withholding and vars(withholding),
        }
        record = provenance(source.provenance, gauges, merging, used)
        for stack in (product, extras, at_gauges):
            stack.describe(record, hours_without_gauges=merging.hours_without_gauges)
    log = MergeLog(
        merging.hours_without_gauges,
        readings=daily_totals(series),
        fits=daily_fits(series),
        suspects=suspects,
        gauge_use=GaugeUse.of(series),
    )
    log.write(merge_log)
