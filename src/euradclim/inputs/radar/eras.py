"""Warnings about OPERA's change from ODYSSEY to NIMBUS.

The two systems make their composites in different ways. A record that spans the change can
therefore have a break that is not in the weather.
"""

from collections.abc import Collection
from datetime import date

from euradclim.core.grid import Grid

# The day on which NIMBUS took over. It has composites of both systems.
_CHANGE_DAY = date(2024, 7, 5)
# Composites with these CF attributes in their projection are taken to be OPERA's.
_OPERA_PROJECTION = {
    "grid_mapping_name": "lambert_azimuthal_equal_area",
    "latitude_of_projection_origin": 55,
    "longitude_of_projection_origin": 10,
}


def notices(grid: Grid, days: list[date], mask_years: Collection[int]) -> list[str]:
    """Return a warning if the period spans the change, and one if a static mask's year does.

    Parameters
    ----------
    grid
        The composites' grid. There are no warnings unless it is in OPERA's projection.
    days
        The days of the run's period, in order.
    mask_years
        The years whose annual sums give static masks. Such a sum covers the period's days in that
        year, or the whole year if the period has none there.
    """
    if any(grid.cf.get(key) != value for key, value in _OPERA_PROJECTION.items()):
        return []
    change = f"OPERA's change from ODYSSEY to NIMBUS ({_CHANGE_DAY})"
    period_spans_change = days[0] <= _CHANGE_DAY <= days[-1]
    starts_in_a_later_year = days[0].year > _CHANGE_DAY.year
    warnings = []
    if period_spans_change:
        warnings.append(f"The period spans {change}, so the record is not homogeneous.")
    if _CHANGE_DAY.year in mask_years and (period_spans_change or starts_in_a_later_year):
        warnings.append(
            f"The annual sum of {_CHANGE_DAY.year} spans {change}, so its mask mixes both eras."
        )
    return warnings
