"""OPERA's change from ODYSSEY to NIMBUS, which make their composites in different ways."""

from collections.abc import Collection
from datetime import date

from euradclim.core.grid import Grid

CHANGE = date(2024, 7, 5)
_PROJECTION = {
    "grid_mapping_name": "lambert_azimuthal_equal_area",
    "latitude_of_projection_origin": 55,
    "longitude_of_projection_origin": 10,
}


def notices(grid: Grid, days: list[date], mask_years: Collection[int]) -> list[str]:
    """`mask_years` give annual sums: of the period's days in them, or of all if it has none."""
    if any(grid.cf.get(key) != value for key, value in _PROJECTION.items()):
        return []
    change, found = f"OPERA's change from ODYSSEY to NIMBUS ({CHANGE})", []
    if spans := days[0] <= CHANGE <= days[-1]:
        found.append(f"The period spans {change}, so the record is not homogeneous.")
    if CHANGE.year in mask_years and (spans or days[0].year > CHANGE.year):
        found.append(
            f"The annual sum of {CHANGE.year} spans {change}, so its mask mixes both eras."
        )
    return found
