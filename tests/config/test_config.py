"""Configs as people write them, and the messages for wrong ones."""

from datetime import date

import pytest
from helpers import Run, period, small_inputs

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
    "text, named",
    [
        (BASE + "gauge: {path: .}", "gauge: .*gauges"),
        (BASE + "merge: {long_range: 3}", "merge.long_range: .*long_range_km"),
        (BASE + "method: paper\nmethod: improved", "line 4.*method"),
        (
            BASE + "gauges: {path: ., withhold: {stations: [007]}}",
            "gauges.withhold.stations.0: .*7",
        ),
        (BASE + "gauges: {path: ., timezone: Mars/Olympus}", "gauges.timezone: .*Mars/Olympus"),
        (BASE + "products: {odim: no, netcdf: no}", "products: .*odim.*netcdf"),
        (BASE + "gabella: {window_cells: 4}", "gabella.window_cells: "),
        (BASE.replace("path: .", "path: "), "radar.path: "),
        (
            BASE.replace("2020-01-31", "01/02/2020"),
            "period.end: .*01 February 2020.*02 January 2020",
        ),
        (BASE.replace("2020-01-31", "2020-02-31"), "period.end: .*2020-02-31"),
        ("radar: {path: .}", "period: "),
        ("", "my.yaml: .*euradclim init"),
    ],
)
def test_wrong_configs_are_explained(here, text, named):
    with pytest.raises(InputError, match=named):
        read(here, text)


@pytest.mark.parametrize(
    "change, named",
    [
        ({"methd": "paper"}, "methd: "),
        ({"period": period("2020-01-02", "2020-01-01")}, "(2020-01-02)"),
        ({"radar": {"path": "nowhere"}}, "radar.path: nowhere"),
        ({"period": period("2021-01-01")}, "2020-01-01 to 2020-01-01"),
    ],
)
def test_the_workflow_stops_before_any_job(tmp_path, change, named):
    inputs = small_inputs(tmp_path, [date(2020, 1, 1)], count=1)
    run = Run(tmp_path, {"period": period("2020-01-01"), **inputs} | change)(fails=True)
    assert named in run.output
    assert "Traceback" not in run.output and 'File "' not in run.output
    assert not run.results.exists()
