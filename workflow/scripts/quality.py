"""Write a day's quality layer: flags, distance to a gauge, OPERA's index, and any range."""

from pathlib import Path

import numpy as np

from euradclim.formats.gauge_hours import read_gauge_hours
from euradclim.formats.stack import new_stack, open_stack
from euradclim.grid import window
from euradclim.job import Settings, run
from euradclim.science import quality
from euradclim.timeline import SLOTS_PER_HOUR


def main(
    settings: Settings,
    hourly: Path,
    cleaned: Path,
    factors: Path,
    pairs: Path,
    radar_quality: Path,
    out: Path,
) -> None:
    series = read_gauge_hours(pairs)
    with (
        open_stack(hourly) as hours,
        open_stack(cleaned) as clean,
        open_stack(factors) as extras,
        open_stack(pairs) as table,
        open_stack(radar_quality) as index,
        new_stack(out, "Quality of the 1-h precipitation", extras.grid, extras.spans) as stack,
    ):
        grid, radar = clean.grid, clean.field()
        shown, sites = window(grid, extras.grid), series.sites_on(grid)[0]
        stages = {
            "gabella": hours,
            "cloud": hours,
            "outlier": hours,
            "static": clean,
            "fault": table,
        }
        removed = {name: source.cells(f"removed_{name}") for name, source in stages.items()}
        flags = stack.add_field(
            "flags",
            "what was done to the cell",
            dtype=np.int16,
            fill=-1,
            flag_masks=np.array(list(quality.FLAGS.values()), np.int16),
            flag_meanings=" ".join(quality.FLAGS),
        )
        distance = stack.add_field(
            "gauge_distance_km", "distance to the nearest gauge used", shuffle=True, units="km"
        )
        nearest = quality.NearestGauge(grid, sites)
        for hour in range(24):
            nodata = np.isnan(radar.read(hour))
            if nodata.all():
                continue
            used, rejected = (
                series[name][hour] > 0 if len(series) else np.zeros(0, bool)
                for name in ("used", "rejected")
            )
            distance_km = nearest.distance_km(used)
            changed = {name: cells[hour].cell for name, cells in removed.items()}
            unmasked = hours["cloud_images"][hour] < SLOTS_PER_HOUR
            far = ~(distance_km <= settings["reach_km"])
            bits = quality.flags(changed, sites.take(rejected), far, unmasked)
            flags.write(np.where(nodata, np.int16(-1), bits)[shown], hour)
            distance.write(np.where(nodata, np.float32("nan"), distance_km)[shown], hour)
        stack.copy_field(index, "quality_index")
        for name in ("lower_mm", "upper_mm"):
            if name in extras:
                stack.copy_field(extras, name)
        stack.describe(extras.provenance)


if __name__ == "__main__":
    run(main)
