"""Return periods of sums, as far as a record can tell them."""

from typing import Any

import numpy as np

_LIMITS = np.array([10, 15, 20, 30, 50, 100, 200, 500])
COLUMNS = ["return_period_years", "rarity"]


def limit_years(reach_years: Any) -> np.ndarray:
    """A round number within the reach."""
    return _LIMITS[np.maximum(np.searchsorted(_LIMITS, reach_years, "right") - 1, 0)]


def told(period_years: float, reach_years: float) -> tuple[float, str]:
    """A return period that is no longer than the record can tell, and that in words."""
    if np.isnan(period_years):
        return np.nan, ""
    if period_years > (limit := int(limit_years(reach_years))):
        return float(limit), f"more than {limit} years"
    if period_years < 2:
        return float(period_years), "less than 2 years"
    return float(period_years), f"about {float(f'{period_years:.2g}'):.0f} years"
