"""The net for wrong units."""

import numpy as np

from euradclim.science.gauges.hours import GaugeHours
from euradclim.science.verification.units import SourceTotals, daily_totals


def test_only_sources_far_from_the_radar_are_named():
    factors = {"inches": 1 / 25, "low radar": 3, "right": 1, "tenths": 10}
    radar = np.full((24, len(factors)), 4.0)
    day = {
        "station": np.array(list(factors)),
        "network": np.full(len(factors), ""),
        "is_last": np.ones(radar.shape),
        "total_mm": radar * list(factors.values()),
        "radar_total_mm": radar,
    }
    totals = SourceTotals()
    totals.add(daily_totals(GaugeHours(day)), {(name, ""): f"{name}.csv" for name in factors})
    low, high = totals.notices()
    assert "inches.csv" in low and " 1/25 " in low and "gauges.unit" in low
    assert "tenths.csv" in high and " 10 times" in high and "gauges.unit" in high
