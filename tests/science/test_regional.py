"""The regional fit: on real gauges, and on generated years whose true depths are known."""

import numpy as np
import pandas as pd
import pytest
from generated_maxima import HOURS, Climate, coverage
from helpers import DATA, needs_data
from lmoments3 import lmom_ratios
from real_maxima import complete_years, scores

import euradclim
from euradclim.science.extremes import regional

pytestmark = pytest.mark.filterwarnings("ignore::euradclim.core.errors.Caveat")


def depths(maxima, periods=(2, 10, 100), **options):
    table = euradclim.return_depths(maxima, periods, method="regional", **options)
    return table.set_index(["name", "duration_h", "return_period_years"])


@needs_data
def test_eight_real_years_give_kostras_depths_and_are_exceeded_as_often_as_they_say():
    found = scores(DATA, "regional")
    assert (found["rms_log_error"][[10, 100]] <= [0.12, 0.14]).all()
    assert 0.08 <= found["exceeded"][10] <= 0.12 and 0.005 <= found["exceeded"][100] <= 0.018


@needs_data
def test_real_curves_rise_smoothly_and_no_real_gauge_is_discordant():
    table = depths(complete_years(DATA))
    assert not table["pooled"].any() and (table["left_out"] == "").all()
    logs = np.log(table["depth_mm"].to_numpy().reshape(-1, 8, 3))
    slopes = np.diff(logs, axis=1) / np.diff(np.log(HOURS))[:, None]
    assert slopes.min() > 0.05 and slopes.max() < 0.5


def test_each_samples_moments_are_those_of_the_years_that_it_keeps():
    maxima = np.random.default_rng(0).gamma(5, 4, (2, 3, 9)).astype(np.float32)
    maxima[1, :, 4] = np.nan
    moments, means = regional._l_moments(maxima), np.exp(regional.log_means(maxima))
    for place, duration, sample in np.ndindex(2, 3, 10):
        kept = maxima[place, duration][np.arange(9) != sample - 1]
        mean, spread, skewness = lmom_ratios(kept[np.isfinite(kept)].tolist(), 3)
        ours = *moments[place, :, duration, sample], means[place, duration, sample]
        assert ours == pytest.approx((mean, spread, skewness * spread, mean), 1e-4, 1e-4)


@pytest.mark.parametrize("places, records", [("gauges", 60), ("cells", 12)])
def test_intervals_hold_the_truth_where_neighbours_share_storms(places, records):
    held = coverage(places, 8, -0.12, range(200, 200 + records), 0.9)
    assert held == pytest.approx([0.9] * 3, abs=0.06)


def test_copies_of_a_place_add_no_certainty():
    maxima = Climate((8, 8), 30).table(8)
    copies = pd.concat(maxima.assign(name=maxima["name"] + 100 * k) for k in range(5))
    one, many = depths(maxima), depths(copies).loc[:63]
    for column in ("depth_mm", "upper_mm", "pool_years"):
        np.testing.assert_allclose(many[column], one[column], 1e-3)


def test_a_pool_widens_until_it_has_enough_years_and_hills_keep_their_depths():
    climate = Climate((40, 40), 10, 3)
    short, long = (depths(climate.table(years), sliding_correction=False) for years in (8, 24))
    assert short["pool_years"].between(500, 750).all() and not short["beyond_record"].any()
    assert (long["pool_km"] < 0.7 * short["pool_km"]).all()
    truth, ours = climate.depths(10)[-1].ravel(), long["depth_mm"][:, 72, 10]
    assert np.corrcoef(truth, ours)[0, 1] > 0.85
    assert np.sqrt(np.mean(np.log(ours / truth) ** 2)) < 0.09


def test_the_correction_is_weisss_and_can_be_switched_off_or_on():
    maxima = Climate((5, 5), 20).table(8)
    ratio = depths(maxima)["upper_mm"] / depths(maxima, sliding_correction=False)["upper_mm"]
    assert ratio[0, :, 10][[1, 2, 3, 24]].tolist() == pytest.approx(
        [8 / 7, 16 / 15, 24 / 23, 192 / 191]
    )
    plain, raised = (euradclim.return_depths(maxima, sliding_correction=on) for on in (None, True))
    assert raised["depth_mm"][0] == pytest.approx(plain["depth_mm"][0] * 8 / 7)


@pytest.mark.parametrize("kind", ["always", "once", "blocked", "flagged"])
def test_clutter_is_marked_and_spoils_no_depth(kind):
    maxima = Climate((30, 30), 2, 1).table(8).assign(doubts="no_gauge_in_reach")
    clean, (row, col) = depths(maxima), np.divmod(maxima["name"], 30)
    bad = (row // 6 == 2) & (col // 6 == 2) | (maxima["name"] % 41 == 0)
    if kind in ("once", "flagged"):
        bad &= maxima["year"] == 2014
        maxima.loc[bad, "precip_mm"] += 250 if kind == "once" else 60
        maxima.loc[bad, "doubts"] = "" if kind == "once" else "static_clutter_lowered"
    else:
        maxima.loc[bad, "precip_mm"] *= 3 if kind == "always" else 0.2
    table = depths(maxima)
    marks = table["left_out"][:, 1, 2]
    assert set(marks.index[marks != ""]) == set(maxima["name"][bad])
    assert set(marks) == {"", "doubted" if kind == "flagged" else "discordant"}
    change = np.abs(table["depth_mm"] / clean["depth_mm"] - 1)
    assert change[table["left_out"] == ""].max() < 0.04 and change.max() < 0.2


def test_a_place_with_few_years_is_named_and_left_empty():
    maxima = (
        Climate((4, 4), 30)
        .table(8)
        .query("(name != 3 or year < 2015) and (name != 4 or year < 2016)")
    )
    with pytest.warns(UserWarning, match="like 3 lack depths"):
        table = depths(maxima)
    assert table["depth_mm"].isna().equals(table["left_out"] == "too_few_years")
    assert table["depth_mm"].isna().sum() == 24


@pytest.mark.parametrize(
    "change, words",
    [
        (lambda t: t.query("year > 2011"), r"\b7\b.*\b8\b"),
        (lambda t: t.query("name < 4"), r"\b5 places.*\b4\b"),
        (lambda t: t.drop(columns="lat"), "lat and lon"),
        (lambda t: t.assign(lon=np.nan), "lat and lon"),
        (lambda t: t.assign(precip_mm=t["precip_mm"].mask(t["name"] == 1, -999)), "negative"),
    ],
)
def test_a_table_that_cannot_be_fitted_is_refused(change, words):
    with pytest.raises(euradclim.InputError, match=words):
        depths(change(Climate((3, 3), 30).table(8)))
