"""The sample tables that are easy to misread, with the values from their README."""

import pytest
from helpers import DATA, ingested, needs_data

from euradclim.core.errors import InputError

pytestmark = needs_data
NEXT_MORNING = {"default_interval": {"end": "06:00", "day": "next"}}
BERLIN = {"timezone": "Europe/Berlin"}


def read(name, year=2018, **settings):
    return ingested([DATA / "tables" / name], year, **settings)[0]


@pytest.mark.parametrize(
    "name, settings, hours, readings",
    [
        ("month-column.csv", {}, 24, {"08-24 06": 0, "08-25 06": 31.5}),
        (
            "tenths.csv",
            NEXT_MORNING | {"unit": "0.1 mm"},
            24,
            {"08-24 06": 0, "08-25 06": 10.4, "08-26 06": 3.7},
        ),
        (
            "row-number.csv",
            {"columns": {"station": "station_name", "hours": None}},
            24,
            {"08-24 06": 1, "08-25 06": 9},
        ),
        ("utc-header.csv", BERLIN, 24, {"08-24 06": 1}),
        ("quarter-hours.csv", {}, 1, {"08-24 15": 0.4, "08-24 16": 2.2}),
        (
            "clock-change.csv",
            BERLIN,
            1,
            {"10-27 23": 0.1, "10-28 00": 0.2, "10-28 01": 0.3, "10-28 02": 0.4},
        ),
    ],
)
def test_one_stations_readings(here, name, settings, hours, readings):
    table = read(name, **settings)
    assert table["station"].nunique() == 1 and set(table["hours"]) == {hours}
    assert table["end_time"].dt.strftime("%m-%d %H").tolist() == list(readings)
    assert table["precip_mm"].tolist() == list(readings.values())


@pytest.mark.parametrize(
    "name, settings, named",
    [
        ("tables/tenths.csv", NEXT_MORNING, "gauges.unit"),
        ("tables/row-number.csv", {}, "gauges.columns: {station"),
        ("tables/row-number.csv", {"columns": {"station": "station_name"}}, "duration.*columns"),
        ("tables/projected.csv", {}, "gauges.crs"),
        ("services/noaa-order", NEXT_MORNING, "PRCP.*gauges.unit"),
    ],
)
def test_a_stop_names_the_setting(here, name, settings, named):
    with pytest.raises(InputError, match=named):
        ingested([DATA / name], 2018, **settings)


def test_ids_stay_text(here):
    assert read("ids.csv")["station"].tolist() == ["007", "1.1", "1.10"]


def test_midnight_labels_follow_the_setting(here):
    table = read("midnight.parquet", **NEXT_MORNING).set_index("end_time")
    assert table.loc["2018-08-25 06:00", "precip_mm"] == pytest.approx(10.4)


@pytest.mark.parametrize("name, count", [("hourly-beside-daily", 48), ("date-and-hour.csv", 24)])
def test_hours_are_not_taken_for_days(here, name, count):
    table = read(name)
    own = table[table["station"] == "H"]
    assert own["hours"].tolist() == [1] * count and own["precip_mm"].sum() == pytest.approx(3.7)
    assert (table.drop(own.index)["hours"] == 24).all()


def test_wide_and_projected_tables(here):
    assert read("wide", 2015)[["station", "lat", "hours", "precip_mm"]].values.tolist() == [
        ["Jarn", 57.646, 24, 3.4],
        ["Torp", 57.72, 24, 2.0],
        ["Jarn", 57.646, 24, 0.0],
        ["Torp", 57.72, 24, 0.2],
    ]
    table = read("projected.csv", crs="EPSG:28992")
    assert (table["lat"][0], table["lon"][0]) == pytest.approx((52.0988, 5.1797), abs=1e-4)
