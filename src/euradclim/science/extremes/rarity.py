"""Reporting how rare a sum is, without claiming more than the record can support.

A fitted distribution gives a return period for any sum, but far beyond the record that number means
little. So it is capped at a round number, and reported as "more than" that.
"""

from typing import Any

import numpy as np

# The round numbers of years at which a reported return period may stop.
_LIMITS_YEARS = np.array([10, 15, 20, 30, 50, 100, 200, 500])
# The columns for the two values that describe a sum's rarity: the number, and the text.
COLUMNS = ["return_period_years", "rarity"]


def limit_years(reach_years: Any) -> np.ndarray:
    """Return the highest round return period within `reach_years`, but at least 10 years."""
    return _LIMITS_YEARS[np.maximum(np.searchsorted(_LIMITS_YEARS, reach_years, "right") - 1, 0)]


def reported_period(period_years: float, reach_years: float) -> tuple[float, str]:
    """Cap a return period at `limit_years`, and describe it, like "about 25 years".

    `reach_years` comes from `curves.reach_years`. A period of NaN gives NaN and an empty text.
    """
    if np.isnan(period_years):
        return np.nan, ""
    limit = int(limit_years(reach_years))
    if period_years > limit:
        return float(limit), f"more than {limit} years"
    if period_years < 2:
        return float(period_years), "less than 2 years"
    rounded = float(f"{period_years:.2g}")  # to two significant digits
    return float(period_years), f"about {rounded:.0f} years"
