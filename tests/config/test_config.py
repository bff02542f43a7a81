"""Configs as people write them, and the messages for wrong ones."""

from datetime import date

import pytest
from helpers import ROOT, Run, period, small_inputs

from euradclim.config import reference
from euradclim.config.load import load
from euradclim.core.errors import InputError

BASE = "period: {start: 2020-01-01, end: 2020-01-31}\nradar: {path: .}\n"


def read(folder, text, encoding="utf-8"):
    (folder / "my.yaml").write_bytes(text.encode(encoding))
    return load(folder / "my.yaml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(here, encoding):
    (here / "Göteborg").mkdir()
    text = BASE.replace("path: .", "path: Göteborg").replace("\n", "\r\n")
    assert read(here, text, encoding).radar.path == ["Göteborg"]


@pytest.mark.parametrize(
    "end", ["20200131", "31.01.2020", "31 Jan 2020", "2020/1/31", "01/31/2020"]
)
def test_letter_case_tabs_and_date_spellings(here, end):
    config = read(here, f"Period:\n\tSTART: 2020-01-01\n\tEnd: {end}\nMethod: Improved\n")
    assert (config.period.end, config.method) == (date(2020, 1, 31), "improved")
    assert config.cloud is None and config.gauges is None and config.results == "results"


def test_yamls_traps(here):
    rule = "gauges: {path: ., intervals: [{country: NO, end: 18:00, day: same}]}\n"
    config = read(here, BASE + rule + "sums: {min_hours_fraction: 5/6}")
    assert (config.gauges.intervals[0].country, config.gauges.intervals[0].end) == ("NO", "18:00")
    assert config.sums.min_hours_fraction == 5 / 6


@pytest.mark.parametrize(
    "text, words",
    [
        (BASE + "gauge: {path: .}", "gauge: unknown key. Did you mean gauges"),
        (BASE + "merge: {long_range: 3}", "Did you mean long_range_km"),
        (BASE + "method: paper\nmethod: improved", "line 4.*given twice"),
        (BASE + "gauges: {path: ., withhold: {stations: [007]}}", "put it in quotes"),
        (BASE + "gauges: {path: ., timezone: Mars/Olympus}", "not a time zone"),
        (BASE + "products: {odim: no, netcdf: no}", "turn one on"),
        (BASE + "gabella: {window_cells: 4}", "odd number"),
        (BASE.replace("path: .", "path: "), "radar.path: it is empty"),
        (BASE.replace("2020-01-31", "01/02/2020"), "ambiguous"),
        (BASE.replace("2020-01-31", "2020-02-31"), "not a valid date"),
        ("radar: {path: .}", "period: this key is required"),
        ("", "holds no settings"),
    ],
)
def test_wrong_configs_are_explained(here, text, words):
    with pytest.raises(InputError, match=words):
        read(here, text)


@pytest.mark.parametrize(
    "change, words",
    [
        ({"methd": "paper"}, "methd: unknown key"),
        ({"period": period("2020-01-02", "2020-01-01")}, "swap them"),
        ({"radar": {"path": "nowhere"}}, "radar.path: nowhere does not exist"),
        ({"period": period("2021-01-01")}, "holds 2020-01-01 to 2020-01-01"),
    ],
)
def test_the_workflow_stops_before_any_job(tmp_path, change, words):
    inputs = small_inputs(tmp_path, [date(2020, 1, 1)], count=1)
    run = Run(tmp_path, {"period": period("2020-01-01"), **inputs} | change)(fails=True)
    assert words in run.output
    assert "Traceback" not in run.output and 'File "' not in run.output
    assert not run.results.exists()


def test_the_documented_keys_are_the_models():
    assert reference.table() in (ROOT / "config/README.md").read_text()
