"""What a run, its report and the commands say of real files, beside what the product holds."""

import html
import json
import re
import warnings
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, TINY, composite_path, needs_data, period, small_inputs
from inprocess import QuickRun

import euradclim
from euradclim.cli import main
from euradclim.core.errors import Caveat
from euradclim.demo.files import write_composite

pytestmark = pytest.mark.xdist_group("true claims")
HOURLY = {
    "period": period("2015-07-22", "2015-07-29"),
    "radar": {"path": DATA / "gothenburg/radar"},
    "gauges": {"path": DATA / "gothenburg/gauges_hourly.csv"},
    "products": {"odim": False},
}
BAD_DAY = HOURLY | {"period": period("2015-07-28")}
DAY = date(2020, 1, 1)


def report_of(run):
    """Its text, with a bar between the cells of a table."""
    page = (run.results / "report/index.html").read_text("utf-8")
    return html.unescape(re.sub(r"<[^>]*>", "", re.sub(r"</t[dh]>", "|", page)))


def manifest_of(run):
    return json.loads((run.results / "manifest.json").read_text())


@pytest.fixture(scope="module")
def july(tmp_path_factory):
    return QuickRun(tmp_path_factory.mktemp("july"), HOURLY)()


@pytest.fixture(scope="module")
def unbounded(tmp_path_factory):
    config = BAD_DAY | {"merge": {"max_factor": 1e30}}
    return QuickRun(tmp_path_factory.mktemp("unbounded"), config)()


@needs_data
def test_hourly_gauges_give_no_impossible_rain_and_beat_the_radar(july):
    assert july.hours().max() < 60 and manifest_of(july)["suspect_amounts"] == []
    assert "should not be believed" not in july.output + report_of(july)
    mae_mm = july.scores(1)["mae_mm"]
    assert mae_mm["merged_loo"] < min(mae_mm["static"], 0.225)
    assert "Leave-one-out, 1 h: " in july.output


@needs_data
def test_the_bounded_cells_and_no_others_are_flagged(july, unbounded):
    published = unbounded.hours()
    lowered = july.hours().sel(time=published["time"]) < published
    flags = july.open("netcdf/quality/*/*0728.nc")["flags"].fillna(0).astype(int)
    assert lowered.sum() > 100
    np.testing.assert_array_equal(flags & 1024 > 0, lowered)


@needs_data
def test_the_run_the_report_and_the_viewer_name_what_the_published_formula_makes(unbounded, here):
    maxima = unbounded.hours().max(["x", "y"]).to_series()
    named = {each["end_time"][:16] for each in manifest_of(unbounded)["suspect_amounts"]}
    assert named >= {f"{end:%Y-%m-%dT%H:%M}" for end in maxima.index[maxima > 50]}
    with pytest.warns(Caveat, match="10,848 mm"):
        euradclim.view(unbounded.results, "page.html")
    for text in (unbounded.output, report_of(unbounded), (here / "page.html").read_text("utf-8")):
        for words in ("10,848 mm", "2015-07-28 15:00", "57.558° N, 12.180° E", "The merge made it"):
            assert words in text
        assert "merge.max_factor: 2" in text
    assert "10,848 mm" in unbounded.output.rpartition("euradclim: ")[2]

    euradclim.view(unbounded.results, "early.html", end="2015-07-28T03:00")
    assert "10,848" not in (here / "early.html").read_text("utf-8")
    advised = unbounded.copy(here / "advised")
    advised.config["merge"] = {"max_factor": 2}
    assert advised("products").hours().max() < 60 and "believed" not in advised.output


@pytest.mark.parametrize("method", ["paper", "improved"])
def test_an_impossible_radar_amount_is_named_and_its_remedy_works(tmp_path, method):
    """Generated: 350 mm/h for an hour, which is below the improved method's own limit."""
    small_inputs(tmp_path, [DAY], TINY)
    rates = np.full(TINY.shape, 1.0)
    rates[4:12, 4:12] = 350
    for minute in (15, 30, 45, 60):
        end = datetime(2020, 1, 1, 11 + minute // 60, minute % 60)
        write_composite(composite_path(tmp_path / "radar", end), rates, TINY, end)
    config = {"period": period(DAY), "radar": {"path": "radar"}, "method": method}
    run = QuickRun(tmp_path, config)("products")
    assert "2020-01-01 12:00" in run.output and "The radar made it" in run.output
    (limit,) = re.findall(r"improved: {outliers: true, max_rate_mm_h: (\d+)}", run.output)
    run.config["improved"] = {"outliers": True, "max_rate_mm_h": int(limit)}
    assert run("products").hours().max() < 305 and "believed" not in run.output


@needs_data
def test_the_highest_sums_are_the_products_own(july):
    text = report_of(july)
    for hours in (1, 24):
        highest = float(july.hours(f"netcdf/{hours}h/*/*.nc").max())
        assert re.search(rf"\n{hours} h\|([\d.]+)\|", text)[1] == f"{highest:.1f}"


@needs_data
def test_hourly_gauges_are_not_said_to_be_split(july):
    text = report_of(july)
    assert "Gauges split into hours|left out: the gauges are hourly|8 days" in text
    assert "flatters" not in text


@needs_data
def test_with_daily_gauges_only_daily_scores_are_headlined_and_all_hours_add_up(tmp_path):
    daily = {"path": DATA / "gothenburg/gauges_daily.csv"}
    run = QuickRun(
        tmp_path, HOURLY | {"period": period("2015-07-28", "2015-07-29"), "gauges": daily}
    )()
    assert "Leave-one-out, 24 h" in run.output and "Leave-one-out, 1 h" not in run.output
    text = report_of(run)
    assert "flatters" in text

    has_radar = run.hours().notnull().any(["x", "y"]).values
    pairs = run.open("intermediate/pairs/*/*072[89].nc")
    has_value = pairs["gauge_mm"].notnull().any("site").values & has_radar
    is_wet = (pairs["gauge_mm"] > 0.25).any("site").values
    assert f"Of the {has_radar.sum()} hours with radar, gauges adjusted {is_wet.sum()}." in text
    assert f"in {(has_radar & ~has_value).sum()} of them, no gauge had a value" in text
    assert f"in {(has_value & ~is_wet).sum()} of them, gauges had values but none was wet" in text
    lines = re.findall(r"(?m)^euradclim: .*", run.output)
    assert len(lines) == len(set(lines)) and "not adjusted" in " ".join(lines[-2:])


def test_missing_composites_and_readings_are_input_problems(tmp_path):
    inputs = small_inputs(tmp_path, [DAY], TINY)
    for path in sorted((tmp_path / "radar").iterdir())[17:]:
        path.unlink()
    table = pd.read_csv(tmp_path / "gauges.csv")
    table.assign(end_time="2020-06-01T06:00Z").to_csv(tmp_path / "gauges.csv", index=False)
    inputs["gauges"]["hours"] = 24
    text = report_of(QuickRun(tmp_path, {"period": period(DAY), **inputs})())
    section = text.partition("\nInput problems\n")[2].partition("\nScores\n")[0]
    assert "79 of the period's 96" in section and "no reading" in section
    assert "None were found" not in section and "Gauges split into hours|left out" in text


@needs_data
def test_adjusted_is_the_same_with_and_without_the_quality_layer(tmp_path):
    config = BAD_DAY | {"keep": "products", "merge": {"long_range_km": 15}}
    points = {"city": (57.70, 11.97), "north": (58.0, 12.3)}
    run = QuickRun(tmp_path, config)("products")
    with pytest.warns(Caveat, match="no current quality layer"):
        without = euradclim.extract_points(run.results, points, quality=True)
    run("results/netcdf/quality/2015/quality_20150728.nc")
    with warnings.catch_warnings(action="error", category=Caveat):
        layered = euradclim.extract_points(run.results, points, quality=True)
    assert set(without["adjusted"]) == {True, False}
    pd.testing.assert_series_equal(without["adjusted"], layered["adjusted"])


@needs_data
def test_days_that_a_one_day_run_cannot_hold_are_refused(unbounded, here, capsys):
    words = ["extract", str(unbounded.results), "--point", "57.7", "11.97", "-o", "days.csv"]
    assert main([*words, "--day-ends", "6"]) == 1 and "--day-ends" in capsys.readouterr().err
    assert not (here / "days.csv").exists()
    assert main([*words, "--day-ends", "0"]) == 0


@needs_data
def test_check_gives_the_total_of_a_few_days_as_it_is(here, capsys):
    (here / "c.json").write_text(json.dumps(BAD_DAY, default=str))
    table = pd.read_csv(HOURLY["gauges"]["path"])
    assert main(["check", "c.json"]) == 0
    text = capsys.readouterr().out
    assert f"{table['precip_mm'].sum() / 11:.1f} mm in" in text and "yearly" not in text
