"""Average OPERA's quality index over each hour of a day."""

from datetime import date
from pathlib import Path

import numpy as np

from euradclim.core.grid import Domain, window
from euradclim.core.timeline import HOUR, Cadence, hour_ends
from euradclim.inputs.radar.day import Composites, RadarReading, claims_of
from euradclim.inputs.slots import Slots
from euradclim.science import sums
from euradclim.store.provenance import Provenance
from euradclim.store.stack import new_stack, spans


def main(
    day: date,
    domain: Domain,
    cadence: Cadence,
    radar_listing: str | None,
    radar_reading: RadarReading,
    download: Path | None,
    radar_quality: Path,
) -> None:
    (rows, cols), per_hour = window(domain.source, domain.product), cadence.per_hour
    frames = np.empty((per_hour, *domain.source.shape), np.float32)
    with (
        Slots("radar", day, cadence, claims_of(day, cadence, radar_listing, download)) as radar,
        new_stack(
            radar_quality, "Radar quality", domain.product, spans(hour_ends(day), HOUR)
        ) as stack,
    ):
        composites = Composites(radar, domain.source, radar_reading)
        field = stack.add_field("quality_index", "mean quality index of the composites", units="1")
        for hour in range(24):
            if all(composites.read_quality(*each) for each in enumerate(frames, hour * per_hour)):
                field.write(sums.hourly(frames[:, rows, cols], per_hour)[0], hour)
        stack.describe(Provenance())
