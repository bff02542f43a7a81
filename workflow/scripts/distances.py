"""Map the distance to the nearest gauge, and to the nearest radar if their sites are given."""

from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from euradclim.formats.parquet import read_parquet
from euradclim.formats.provenance import Provenance, read_domain
from euradclim.formats.stack import new_stack
from euradclim.formats.user_table import read_positions
from euradclim.job import Settings, run


def main(settings: Settings, domain: Path, gauges: list[Path], out: Path) -> None:
    grid, record = read_domain(domain).product, Provenance()
    tables = [read_parquet(path, columns=["x", "y"]).drop_duplicates() for path in gauges]
    places = {"gauge": np.vstack([np.empty((0, 2)), *tables]), "radar": np.empty((0, 2))}
    if settings["radar_sites"]:
        places["radar"] = np.column_stack(grid.project(*read_positions(settings["radar_sites"][0])))
    centres = np.stack(np.meshgrid(grid.x, grid.y), axis=-1)
    with new_stack(out, "Distances to gauges and radars", grid) as stack:
        for kind, points in places.items():
            name, words = f"{kind}_distance_km", f"distance to the nearest {kind}"
            if len(points):
                field = stack.add_field(name, words, timed=False, shuffle=True, units="km")
                field.write(KDTree(np.unique(points, axis=0)).query(centres)[0] / 1000)
                record = record.then(name, {"sites": len(np.unique(points, axis=0))})
            else:
                record = record.without(name, f"no {kind} positions")
        stack.add_lonlat()
        stack.describe(record)


if __name__ == "__main__":
    run(main)
