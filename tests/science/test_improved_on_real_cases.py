"""The improved method against the paper's, with few gauges and with totals."""

from functools import cache, partial

import numpy as np
import pytest
from helpers import needs_data
from real_cases import Case, by_kriging, by_paper, coverage, scores

pytestmark = [needs_data, pytest.mark.xdist_group("real cases")]


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return cache(partial(Case, folder=tmp_path_factory.mktemp("cases")))


@pytest.mark.parametrize(
    "name, gauges, most, tails",
    [
        ("emilia", 20, 0.89, (0.85, 1.15)),
        ("august", 4, 0.58, (0.85, 1.15)),
        ("germany", 80, 0.96, (0.85, 1.2)),
    ],
)
def test_sparse_networks(case, name, gauges, most, tails):
    plain, moved = (case(name, motion=motion) for motion in (False, True))
    draws = plain.draws(gauges, 40)
    paper, ours = (
        scores(found[0], truth)
        for found, truth in (plain.thinned(by_paper, draws), moved.thinned(by_kriging, draws))
    )
    assert ours["mae"] / paper["mae"] <= most and abs(ours["bias_pct"]) < 10
    assert tails[0] <= ours["tail"] <= tails[1]


def test_heavy_rain_and_its_range(case):
    moved = case("emilia", motion=True)
    ours = scores((found := moved.left_out(by_kriging))[0], moved.truth)
    assert ours["mae"] <= 0.86 * 1.420 and ours["tail"] >= 0.85 and abs(ours["bias_pct"]) < 5
    assert coverage(found, moved.truth) == pytest.approx((0.8, 0.8), abs=0.09)


@pytest.mark.parametrize("name", ["august totals", "july totals"])
def test_with_totals_kriging_beats_motion_alone(case, name):
    moved = case(name, motion=True)
    alone, ours = (moved.left_out(method)[0] for method in (by_paper, by_kriging))
    truth = np.where(np.isfinite(moved.gauge), moved.truth, np.nan)
    assert scores(ours, truth)["mae"] < scores(alone, truth)["mae"]
    totals = scores(*moved.totals(ours))
    assert totals["mae"] < scores(*moved.totals(alone))["mae"] and abs(totals["bias_pct"]) < 5
