"""Split the gauge readings that touch a day into its hours."""

from datetime import date
from pathlib import Path

import numpy as np

from euradclim.formats.gauge_hours import GaugeHours, read_readings
from euradclim.formats.provenance import Provenance, read_domain
from euradclim.formats.sampling import sample_hours
from euradclim.formats.stack import new_stack, spans
from euradclim.job import Settings, run
from euradclim.science import disaggregate
from euradclim.timeline import DAY, HOUR, hour_ends

# The hours run from the day before to the day after.
TODAY = slice(24, 48)


def main(
    day: date, settings: Settings, domain: Path, gauges: Path, cleaned: list[Path], out: Path
) -> None:
    grid, fraction = read_domain(domain).work, settings["min_hours_fraction"]
    first_end = hour_ends(day - DAY)[0]
    sites, (site, last, hours, total_mm) = read_readings(gauges, first_end, TODAY)
    row, col, _ = grid.locate(sites["site_x"], sites["site_y"])
    start, stop = (last - hours).min(initial=23) + 1, last.max(initial=47) + 1
    radar_mm = np.full((72, len(row)), np.nan, np.float32)
    radar_mm[start:stop] = sample_hours(
        cleaned, row, col, first_end + int(start) * HOUR, stop - start
    )
    gauge_mm, status = disaggregate.disaggregate(radar_mm, site, last, hours, total_mm, fraction)

    def each_hour(values: np.ndarray) -> np.ndarray:
        reading, hour = disaggregate.spread(last, hours)
        matrix = np.full(radar_mm.shape, np.nan)
        matrix[hour, site[reading]] = values[reading]
        return matrix

    is_last = np.zeros(radar_mm.shape, bool)
    is_last[last, site] = True
    series = {
        "radar_mm": radar_mm,
        "gauge_mm": gauge_mm,
        "status": status,
        "total_mm": each_hour(total_mm),
        "radar_total_mm": each_hour(
            disaggregate.interval_sums(radar_mm, site, last, hours, fraction)
        ),
        "hours": np.nan_to_num(each_hour(hours)).astype(np.int8),
        "is_last": is_last,
    }
    with new_stack(out, "Hourly gauge values", grid, spans(hour_ends(day), HOUR)) as stack:
        GaugeHours(sites | {name: values[TODAY] for name, values in series.items()}).write(stack)
        stack.describe(Provenance().then("disaggregation", {"min_hours_fraction": fraction}))


if __name__ == "__main__":
    run(main)
