"""Map the distance to the nearest gauge and radar (Overeem et al. 2023, figure 2).

The radars' map needs their sites, from the config key `climatology.radar_sites`.
"""

from pathlib import Path
from typing import Annotated

import numpy as np

from euradclim.core.grid import Grid
from euradclim.inputs.files.archive import InputFile
from euradclim.inputs.tables.text_table import read_positions
from euradclim.running.scripts import Setting
from euradclim.science import quality
from euradclim.store.parquet import parquet_parts
from euradclim.store.provenance import Provenance, read_domain
from euradclim.store.stack import new_stack


def gauge_positions(tables: list[Path]) -> np.ndarray:
    """Read the gauges' projected x and y from the yearly tables, as (point, 2), with repeats."""
    positions: list = [np.empty((0, 2))]
    for path in tables:
        positions += [part.drop_duplicates() for part in parquet_parts(path, ["x", "y"])]
    return np.vstack(positions)


def radar_positions(radar_sites: InputFile | None, grid: Grid) -> np.ndarray:
    """Read the radars' sites, and project them to x and y, as (point, 2)."""
    if not radar_sites:
        return np.empty((0, 2))
    lon, lat = read_positions(radar_sites.path)
    return np.column_stack(grid.project(lon, lat))


def main(
    radar_sites: Annotated[InputFile | None, Setting("climatology.radar_sites.entry")],
    domain: Path,
    gauges: list[Path],
    *,
    distances: Path,
) -> None:
    """Write a field of distances in km for each kind of site that has positions."""
    grid = read_domain(domain).product
    positions = {"gauge": gauge_positions(gauges), "radar": radar_positions(radar_sites, grid)}
    provenance = Provenance()
    with new_stack(distances, "Distances to gauges and radars", grid) as stack:
        for kind, points in positions.items():
            name = f"{kind}_distance_km"
            sites = np.unique(points, axis=0)
            if len(sites):
                long_name = f"distance to the nearest {kind}"
                field = stack.add_field(name, long_name, along=None, shuffle=True, units="km")
                field.write(quality.distance_to_nearest_km(sites, grid))
                provenance = provenance.then(name, {"sites": len(sites)})
            else:
                provenance = provenance.without(name, f"no {kind} positions")
        stack.add_lonlat()
        stack.describe(provenance)
