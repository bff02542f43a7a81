"""ECA&D downloads, real and generated, and the detection of measuring intervals."""

import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, Run, ingested, kinds, needs_data, period, write_radar

from euradclim.demo import files
from euradclim.demo.weather import Weather
from euradclim.formats.text import read_text
from euradclim.gauges.ecad_files import read_list
from euradclim.grid import Grid
from euradclim.science import detection
from euradclim.timeline import HOUR, days_between, midnight

ECAD = DATA / "ecad"


def on(table, day):
    return table[table["date"] == day].set_index("station")


@needs_data
def test_real_lists_are_read_whole():
    assert len(read_list(read_text(ECAD / "blended-2024/stations.txt"))) == 15918
    # In ten more rows, like "MOSKVA,VDNX", ECA&D itself has lost the country and the longitude.
    assert len(read_list(read_text(ECAD / "lists-2020/stations_rr.txt"))) == 13819 - 10
    sources = {
        s.source: s for s in read_list(read_text(ECAD / "lists-2020/ECA_nonblend_info_rr.txt"))
    }
    assert len(sources) == 14482
    assert all(source.element.startswith("RR") for source in sources.values())
    assert sources[100109].lon == pytest.approx(-0.6914, abs=1e-4)


@needs_data
@pytest.mark.parametrize("zipped", [False, True])
def test_real_series_in_every_layout(here, zipped):
    if zipped:
        with zipfile.ZipFile(here / "all.zip", "w") as archive:
            for path in ECAD.rglob("*.txt"):
                archive.write(path, path.relative_to(ECAD))
    table, summary = ingested([here / "all.zip" if zipped else ECAD], 2018)
    day = on(table, "2018-08-24")
    expected = {"STAID736": (10.1, "RR9"), "STAID203": (1.8, "RR11"), "STAID243": (32.6, "RR11")}
    for station, values in (expected | {"SOUID121042": (2.5, "RR3")}).items():
        assert tuple(day.loc[station, ["precip_mm", "element"]]) == values
        assert day.loc[station, "end_time"] == pd.Timestamp("2018-08-25 06:00")
        assert day.loc[station, "interval_source"] == (
            "element" if station in expected else "default"
        )
    assert "STAID240" in day.index and "STAID241" not in day.index
    assert kinds(summary["problems"])["duplicate"] == 1


@needs_data
def test_series_with_missing_metadata_are_counted_and_named(here):
    table, summary = ingested([ECAD / "blended-2025"], 2018)
    assert table.empty and kinds(summary["problems"]) == {"no position": 3}
    assert "STAID243" in summary["problems"][2][3]
    table, summary = ingested([ECAD / "blended-2024"], 2018)
    assert table["station"].nunique() == 5 and set(table["interval_source"]) == {"default"}
    assert set(kinds(summary["problems"])) == {"no element"}


ENDS = {
    "RR2": "02 06", "RR3": "02 06", "RR4": "01 18", "RR5": "02 07", "RR7": "02 00", "RR8": "02 06",
    "RR11": "02 06", "RR12": "01 12", "RR15": "01 21", "RR16": "01 15", "RR18": "02 06",
    "RR19": "01 22", "RR20": "02 12", "RR22": "02 09", "RR1": "02 06", "RR6": "01 18",
}  # fmt: skip


def test_elements_give_the_interval(here):
    sources = [files.Source(800000 + i, "DE", 52, 5 + i / 10, name) for i, name in enumerate(ENDS)]
    (here / "sources.txt").write_text(files.ecad_sources(sources))
    for source in sources:
        (here / f"RR_SOUID{source.number}.txt").write_text(
            files.ecad_series(source.number, date(2020, 7, 1), [1])
        )
    (here / "TX_SOUID800000.txt").write_text("not precipitation")
    table = ingested([here], 2020)[0].set_index("element")
    assert table["end_time"].dt.strftime("%d %H").to_dict() == ENDS
    assert set(table.index[table["interval_source"] == "default"]) == {"RR1", "RR2", "RR3", "RR6"}


def test_a_blended_series_changes_interval_by_row_and_suspect_values_go(here):
    sources = [files.Source(100007, "NL", 52, 5, "RR7"), files.Source(900001, "NL", 52, 5, "RR4")]
    (here / "sources.txt").write_text(files.ecad_sources(sources))
    rows = ["7,20200701,10,0", "7,20200702,20,1", "7,20200703,-9999,9", "900001,20200705,30,0"]
    series = "STAID, SOUID, DATE, RR, Q_RR\r\n" + "".join(f"3,{row}\r\n" for row in rows)
    (here / "RR_STAID000003.txt").write_text(series)
    (here / "RR_STAID000004.txt").write_text(series[:-9])
    table, summary = ingested([here], 2020)
    assert table["end_time"].dt.strftime("%d %H").tolist() == ["02 00", "05 18"]
    assert summary["suspect"] == 1 and kinds(summary["problems"]) == {"broken": 1}
    assert ingested([here], 2020, keep_suspect=True)[0]["precip_mm"].tolist() == [1, 2, 3]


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


def test_the_workflow_uses_a_detected_end_only_where_the_metadata_is_open(tmp_path):
    days = days_between(date(2020, 7, 1), date(2020, 7, 17))
    weather = Weather(Grid.opera().crop((slice(1200, 1248), slice(800, 848))))
    write_radar(tmp_path / "radar", days, weather)
    grid, rng = weather.grid, np.random.default_rng(0)
    row, col = rng.integers(3, 45, (2, 40))
    lon, lat = grid.unproject(grid.x[col], grid.y[row])
    hours = np.array([weather.hour(midnight(days[0]) + HOUR * h)[row, col] for h in range(24 * 18)])
    (tmp_path / "ecad").mkdir()
    sources = [
        files.Source(800000 + k, "NL", lat[k], lon[k], ("RR3", "RR9")[k % 2]) for k in range(40)
    ]
    (tmp_path / "ecad/sources.txt").write_text(files.ecad_sources(sources))
    for k, source in enumerate(sources):
        totals = [hours[24 * day + 9 : 24 * day + 33, k].sum() for day in range(16)]
        (tmp_path / f"ecad/RR_SOUID{source.number}.txt").write_text(
            files.ecad_series(source.number, days[0], totals)
        )
    gauges = {"path": "ecad", "detect_intervals": True}
    run = Run(
        tmp_path,
        {"period": period(days[0], days[-1]), "radar": {"path": "radar"}, "gauges": gauges},
    )
    run("results/verification/intervals.csv")
    found = pd.read_csv(run.results / "verification/intervals.csv").set_index("element")
    assert found["detected"].tolist() == ["D+1 08:00 UTC"] * 2 and found["clear"].all()
    assert found["used"].to_dict() == {
        "RR3": "D+1 08:00 UTC (detected)",
        "RR9": "D+1 06:00 UTC (element)",
    }
    table = pd.read_parquet(run.results / "intermediate/gauges/2020.parquet")
    assert set(zip(table["element"], table["end_time"].dt.hour, strict=True)) == {
        ("RR3", 8),
        ("RR9", 6),
    }
