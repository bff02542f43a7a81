"""The detection of measuring intervals, on generated showers."""

import numpy as np
import pandas as pd
import pytest

from euradclim.science.gauges import detection


def planted(winter_h, summer_h, noise=0.3, stations=12):
    """A year of showers, and readings that end the given hours after their date's 00 UTC."""
    rng = np.random.default_rng(winter_h + 50)
    radar = rng.gamma(0.08, 4, (24 * 370, stations))
    dates = pd.date_range("2019-01-01", periods=365)
    end_h = np.where((dates >= "2019-03-31") & (dates < "2019-10-27"), summer_h, winter_h)
    date_hour = 24 * (np.arange(365) + 2)
    totals = np.array([radar[stop - 23 : stop + 1].sum(axis=0) for stop in date_hour + end_h])
    site = np.tile(np.arange(stations), 365)
    readings = pd.DataFrame(
        {"date": dates.repeat(stations), "station": site, "network": "", "element": ""}
    )
    readings["precip_mm"] = (totals * rng.lognormal(0, noise, totals.shape)).ravel()
    sums = detection.evidence(readings, site, date_hour.repeat(stations), radar, 5 / 6)
    return detection.judge(detection.correlations(sums))


@pytest.mark.parametrize(
    "winter_h, summer_h", [(30, 30), (33, 33), (6, 6), (54, 54), (-6, -6), (31, 30), (23, 22)]
)
def test_planted_intervals_are_recovered(winter_h, summer_h):
    verdict = planted(winter_h, summer_h)
    assert (verdict.end_h, verdict.summer_time, verdict.clear) == (
        winter_h,
        summer_h != winter_h,
        True,
    )


def test_noise_is_not_clear_evidence():
    assert not planted(30, 30, noise=3).clear
