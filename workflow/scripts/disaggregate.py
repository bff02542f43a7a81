"""Split the gauge readings that touch a day into hours (Overeem et al. 2023, section 3.4).

A reading is shared among its hours in proportion to the cleaned radar at the gauge. It can begin
on the day before or end on the day after, so the radar of three days is sampled.
"""

from datetime import date
from pathlib import Path
from typing import Annotated

import numpy as np

from euradclim.core.timeline import DAY, HOUR, hour_ends
from euradclim.running.scripts import DayShare, Setting
from euradclim.science.gauges.disaggregate import THREE_DAYS, split_day, why_nothing_is_split
from euradclim.science.gauges.hours import GaugeHours
from euradclim.store.gauge_hours import read_readings, write_gauge_hours
from euradclim.store.hours import sample_hours
from euradclim.store.provenance import Provenance, read_domain
from euradclim.store.stack import new_stack, spans


def main(
    day: date,
    min_hours_fraction: Annotated[float, Setting("gauges.min_hours_fraction")],
    domain: Path,
    table: DayShare[Path],
    cleaned: list[Path],
    *,
    hours: Path,
) -> None:
    """Write the day's hourly gauge values, from the year's `table` of readings."""
    grid = read_domain(domain).work
    first_end = hour_ends(day - DAY)[0]  # hours count from the first of the day before
    sites, readings, _ = read_readings(table, first_end)
    row, col, _ = grid.locate(sites["site_x"], sites["site_y"])

    # As (hour, site). Only the hours that some reading covers are read.
    radar_mm = np.full((THREE_DAYS, len(row)), np.nan, np.float32)
    needed = readings.hours_needed()
    first_needed_end = first_end + needed.start * HOUR
    radar_mm[needed] = sample_hours(cleaned, row, col, first_needed_end, needed.stop - needed.start)
    gauge_hours = GaugeHours(sites | split_day(radar_mm, readings, min_hours_fraction))

    with new_stack(hours, "Hourly gauge values", grid, spans(hour_ends(day), HOUR)) as stack:
        write_gauge_hours(stack, gauge_hours)
        provenance = Provenance().then("disaggregation", {"min_hours_fraction": min_hours_fraction})
        if reason := why_nothing_is_split(gauge_hours):
            provenance = provenance.without("disaggregation", reason)
        stack.describe(provenance)
