"""The improved method against the paper's, with few gauges and with totals."""

from functools import cache, partial

import pytest
from helpers import needs_data
from real_cases import Case, blocked, by_kriging, by_paper, by_published_formula, coverage, scores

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
        for found, truth in (
            plain.thinned(by_published_formula, draws),
            moved.thinned(by_kriging, draws),
        )
    )
    assert ours["mae"] / paper["mae"] <= most and abs(ours["bias_pct"]) < 10
    assert tails[0] <= ours["tail"] <= tails[1]
    overall, wettest = coverage(*moved.thinned(by_kriging, draws))
    assert 0.75 <= overall <= 0.88 and wettest >= 0.7


def test_heavy_rain_and_its_range(case):
    moved = case("emilia", motion=True)
    ours = scores((found := moved.left_out(by_kriging))[0], moved.truth)
    assert ours["mae"] <= 0.86 * 1.420 and ours["tail"] >= 0.84 and abs(ours["bias_pct"]) < 5
    assert coverage(found, moved.truth) == pytest.approx((0.8, 0.8), abs=0.09)


@pytest.mark.parametrize(
    "name, drift_kriging_mm", [("august totals", 4.21), ("bonn totals", 5.5), ("nrw totals", 1.46)]
)
def test_totals_are_no_worse_than_by_drift_kriging(case, name, drift_kriging_mm):
    moved = case(name, motion=True)
    totals = scores(*moved.totals(moved.by_intervals()[0]))
    assert totals["mae"] <= drift_kriging_mm and abs(totals["bias_pct"]) < 7


def test_gauges_make_up_for_a_blocked_beam(case):
    share, count = blocked(case("nrw totals", motion=True), 0, 0)
    assert share >= 0.75 and count > 8


@pytest.mark.parametrize("name", ["emilia", "germany", "august", "nrw"])
def test_the_papers_bound_costs_no_case_3_percent_even_with_a_low_radar(name, tmp_path):
    case = Case(name, tmp_path, motion=False)
    for share in (1, 0.3):
        case.radar = case.radar * share
        bounded, published = (
            scores(case.left_out(estimator)[0], case.truth)["mae"]
            for estimator in (by_paper, by_published_formula)
        )
        assert bounded <= 1.03 * published
