"""Merge a day's cleaned hours with the gauges."""

from pathlib import Path

import numpy as np

from euradclim.formats.gauge_hours import GaugeHours, read_gauge_hours
from euradclim.formats.provenance import APPLIED, Provenance, read_domain
from euradclim.formats.stack import NODATA, Cells, new_stack, open_stack
from euradclim.grid import window
from euradclim.job import Settings, run
from euradclim.science.merging import DayMerge, withheld


def provenance(
    record: Provenance, settings: Settings, gauges: Path | None, day: DayMerge
) -> Provenance:
    method = {name: settings[name] for name in ("barnes", "kriging") if settings[name]}
    if gauges is None:
        return record.without("merge", "no gauge input")
    with open_stack(gauges) as stack:
        record = record.joined(stack.provenance)
    if settings["outliers"]:
        record = record.then("outlier_defence", {})
    bare, hours = day.hours_without_gauges, day.radar_hours
    outcome = f"{APPLIED} to {hours - bare} of {hours} hours; no gauge has a value in the others"
    record = record.then(
        "merge", {**method, "withhold": settings["withhold"]}, outcome if bare else APPLIED
    )
    return (
        record.without("merge", "no hour has both radar and gauge values")
        if bare == hours
        else record
    )


def main(
    settings: Settings,
    domain: Path,
    cleaned: Path,
    gauges: Path | None,
    merged: Path,
    factors: Path,
    pairs: Path,
) -> None:
    grids, series = read_domain(domain), read_gauge_hours(gauges)
    shown, values = window(grids.work, grids.product), series.values
    if len(series):
        values["withheld"] = withheld(series["station"], series["network"], **settings["withhold"])
    options = {name: settings[name] for name in ("barnes", "kriging", "outliers")}
    day = DayMerge(grids.work, series.sites_on(grids.work)[0], values, **options)
    with (
        open_stack(cleaned) as source,
        new_stack(merged, "1-h precipitation", grids.product, source.spans) as product,
        new_stack(factors, "Adjustment factors", grids.product, source.spans) as extras,
        new_stack(pairs, "Radar-gauge pairs", grids.work, source.spans) as table,
    ):
        hours, radar_mm = source.field(), np.empty(grids.work.shape, np.float32)
        amount = product.add_amount("precipitation in the hour ending at time", NODATA)
        factor = extras.add_field("factor", "cleaned radar over product", shuffle=True, units="1")
        bounds = [
            extras.add_field(f"{end}_mm", f"{end} end of the 80 % uncertainty range", units="mm")
            for end in (("lower", "upper") if settings["kriging"] else ())
        ]
        faulty = []
        for hour, end in enumerate(source.ends):
            result, lost = day.merge(hour, end, hours.read(hour, radar_mm))
            amount.write(result.precip_mm[shown], hour)
            factor.write(result.factor[shown], hour)
            for field, bound in zip(bounds, result.range_mm, strict=False):
                field.write(bound[shown], hour)
            faulty.append(Cells(*lost))

        table.add_cells("removed_fault", faulty, "precipitation removed as a radar fault", "mm")
        GaugeHours(values | day.at_gauges).write(table)
        used = day.at_gauges["used"].sum(axis=1, dtype=np.int32)
        product.add("gauge_pairs", ["time"], used, long_name="radar-gauge pairs used", units="1")
        record = provenance(source.provenance, settings, gauges, day)
        for stack in (product, extras, table):
            stack.describe(record, hours_without_gauges=day.hours_without_gauges)


if __name__ == "__main__":
    run(main)
