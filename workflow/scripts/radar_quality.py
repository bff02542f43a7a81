"""Average OPERA's quality index over each hour of a day."""

from datetime import date
from pathlib import Path

import numpy as np

from euradclim.core.broadcast import Broadcast
from euradclim.core.grid import Domain, window
from euradclim.core.timeline import HOUR, Cadence, hour_ends
from euradclim.inputs.radar.day import Composites, RadarReading, claims_of
from euradclim.inputs.slots import Slots
from euradclim.store.hours import PackedHours
from euradclim.store.provenance import Provenance
from euradclim.store.stack import new_stack, spans

LISTENER = PackedHours


def main(
    day: date,
    domain: Domain,
    cadence: Cadence,
    radar_listing: str | None,
    radar_reading: RadarReading,
    frames: Broadcast,
    download: Path | None,
    radar_quality: Path,
) -> None:
    if (hours := frames.heard(LISTENER)) is None:
        hours, shown = (
            LISTENER(domain.product, cadence.per_hour),
            window(domain.source, domain.product),
        )
        frame = np.empty(domain.source.shape, np.float32)
        with Slots(
            "radar", day, cadence, claims_of(day, cadence, radar_listing, download)
        ) as radar:
            composites = Composites(radar, domain.source, radar_reading)
            for slot in range(cadence.per_day):
                if composites.read(slot, frame) is not None and composites.read_quality(
                    slot, frame
                ):
                    hours.add(slot, frame[shown])
    times = spans(hour_ends(day), HOUR)
    with new_stack(radar_quality, "Radar quality", domain.product, times) as stack:
        hours.write(
            stack.add_field("quality_index", "mean quality index of the composites", units="1")
        )
        stack.describe(Provenance())
