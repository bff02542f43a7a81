"""Split the gauge readings that touch a day into its hours."""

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
    grid, first_end = read_domain(domain).work, hour_ends(day - DAY)[0]
    sites, readings, _ = read_readings(table, first_end)
    row, col, _ = grid.locate(sites["site_x"], sites["site_y"])
    radar_mm, span = np.full((THREE_DAYS, len(row)), np.nan, np.float32), readings.hours_needed()
    first = first_end + span.start * HOUR
    radar_mm[span] = sample_hours(cleaned, row, col, first, span.stop - span.start)
    series = GaugeHours(sites | split_day(radar_mm, readings, min_hours_fraction))
    with new_stack(hours, "Hourly gauge values", grid, spans(hour_ends(day), HOUR)) as stack:
        write_gauge_hours(stack, series)
        used = {"min_hours_fraction": min_hours_fraction}
        record = Provenance().then("disaggregation", used)
        if reason := why_nothing_is_split(series):
            record = record.without("disaggregation", reason)
        stack.describe(record)
