"""Map the distance to the nearest gauge, and to the nearest radar if their sites are given."""

from pathlib import Path
from typing import Annotated

import numpy as np

from euradclim.inputs.files.archive import InputFile
from euradclim.inputs.tables.text_table import read_positions
from euradclim.running.scripts import Setting
from euradclim.science import quality
from euradclim.store.parquet import parquet_parts
from euradclim.store.provenance import Provenance, read_domain
from euradclim.store.stack import new_stack


def main(
    radar_sites: Annotated[InputFile | None, Setting("climatology.radar_sites.entry")],
    domain: Path,
    gauges: list[Path],
    *,
    distances: Path,
) -> None:
    grid, record = read_domain(domain).product, Provenance()
    tables = [part.drop_duplicates() for path in gauges for part in parquet_parts(path, ["x", "y"])]
    places = {"gauge": np.vstack([np.empty((0, 2)), *tables]), "radar": np.empty((0, 2))}
    if radar_sites:
        places["radar"] = np.column_stack(grid.project(*read_positions(radar_sites.path)))
    with new_stack(distances, "Distances to gauges and radars", grid) as stack:
        for kind, points in places.items():
            name, words = f"{kind}_distance_km", f"distance to the nearest {kind}"
            if len(distinct := np.unique(points, axis=0)):
                field = stack.add_field(name, words, along=None, shuffle=True, units="km")
                field.write(quality.distance_to_nearest_km(distinct, grid))
                record = record.then(name, {"sites": len(distinct)})
            else:
                record = record.without(name, f"no {kind} positions")
        stack.add_lonlat()
        stack.describe(record)
