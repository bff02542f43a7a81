"""Average OPERA's quality index over each hour of a day."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from euradclim.formats import odim, odim_fast
from euradclim.formats.day_inputs import open_slots
from euradclim.formats.provenance import Provenance, read_domain
from euradclim.formats.slots import read_composite
from euradclim.formats.stack import new_stack, spans
from euradclim.grid import window
from euradclim.job import Settings, run
from euradclim.science import sums
from euradclim.timeline import HOUR, SLOTS_PER_HOUR, hour_ends


def main(day: date, settings: Settings, domain: Path, download: Path | None, out: Path) -> None:
    grids = read_domain(domain)
    rows, cols = window(grids.source, grids.product)
    quarters = np.empty((SLOTS_PER_HOUR, *grids.source.shape), np.float32)
    found: set[int] = set()

    def use(file: Any, rate: odim.Layer) -> None:
        layer = odim.find_quality(file, rate)
        if layer and layer.dataset.shape == rate.dataset.shape:
            odim_fast.read_into(layer, quarters[slot % SLOTS_PER_HOUR])
            found.add(slot)

    with (
        open_slots("radar", day, settings, download) as radar,
        new_stack(out, "Radar quality", grids.product, spans(hour_ends(day), HOUR)) as stack,
    ):
        field = stack.add_field("quality_index", "mean quality index of the composites", units="1")
        for hour in range(24):
            slots = range(hour * SLOTS_PER_HOUR, (hour + 1) * SLOTS_PER_HOUR)
            for slot in slots:
                read_composite(radar, slot, grids.source, settings["trust_file_names"], use)
            if found.issuperset(slots):
                field.write(sums.hourly(quarters[:, rows, cols])[0], hour)
        stack.describe(Provenance())


if __name__ == "__main__":
    run(main)
