"""The guard on what was read, and the settings that describe a table. All rain is generated."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ingested, kinds

from euradclim.core.errors import InputError
from euradclim.demo import files


def rain(seed, count, wet=0.15, mean=1.2):
    """Spells of wet readings, in tenths of a millimetre."""
    rng = np.random.default_rng(seed)
    spells = np.convolve(rng.normal(size=count + 3), np.ones(4), "valid")
    return (rng.gamma(0.9, mean / 0.9, count) * (spells > np.quantile(spells, 1 - wet))).round(1)


def write(values, step="h", start="2020-07-01 01:00", name="rain", time="end_time", **more):
    ends = more.pop("ends", pd.date_range(start, periods=len(values), freq=step))
    table = {"station": "a", "lat": 52, "lon": 5, time: ends, name: values, **more}
    pd.DataFrame(table).to_csv("t.csv", index=False, date_format="%Y-%m-%d %H:%M")


def read(**settings):
    return ingested(["t.csv"], 2020, **settings)[0]


def refused(named, **settings):
    with pytest.raises(InputError, match=f"t.csv.*{named}"):
        read(**settings)


CLIMATES = {
    "temperate hours": lambda seed: (rain(seed, 2000), "h"),
    "a few days": lambda seed: (rain(seed, 6 + seed, 0.7, 6) + 0.1 * (seed % 2), "D"),
    "desert": lambda seed: (rain(seed, 180, 0.02, 0.3), "D"),
    "mountain": lambda seed: (rain(seed, 180, 0.8, 35), "D"),
    "a wet month": lambda seed: (rain(seed, 31, 1, 40) + 0.1, "D"),
    "flood": lambda seed: (rain(seed, 100, 1, 9) + 0.1, "h"),
    "cloudburst": lambda seed: (np.append(rain(seed, 12, 1, 30).clip(0, 45), [184, 120.5]), "h"),
    "tipping bucket": lambda seed: (0.2 * rain(seed, 3000, 0.1, 1).round(), "min"),
    "hours shared evenly": lambda seed: ((rain(seed, 300) / 6).repeat(6), "10min"),
}


@pytest.mark.parametrize("climate", CLIMATES)
def test_rain_passes(here, climate):
    for seed in range(8):
        values, step = CLIMATES[climate](seed)
        write(
            values,
            ends=pd.date_range("2020-07-01", periods=len(values) + 1, freq=step)[1:],
            name="precip_mm",
        )
        assert read()["precip_mm"].sum() == pytest.approx(values.sum())


def test_a_series_that_is_too_wet_or_never_dry_stops_until_its_unit_is_stated(here):
    for values, step, named in (
        (rain(0, 400, 0.5, 60).clip(0, 200), "h", r"\d mm.*17 days.*gauges.unit: mm"),
        (rain(0, 400) + 0.1, "h", "dry.*17 days.*gauges.unit: mm"),
        (rain(0, 150) + 0.1, "D", "dry.*150 days.*gauges.unit: mm"),
    ):
        write(values, step, name="precip_mm")
        refused(named)
        refused(named, unit="inch")  # which is for other tables
        assert len(read(unit="mm")) == len(values)


@pytest.mark.parametrize(
    "step, count, every", [("h", 240, 24), ("5min", 3000, 10**6), ("D", 90, 30)]
)
@pytest.mark.parametrize("seed", range(3))
def test_a_running_total_is_noticed_and_undone(here, seed, step, count, every):
    amounts = pd.Series(
        rain(seed, count, 0.3, 0.3 if step == "5min" else 1.2),
        pd.date_range("2020-07-01", periods=count, freq=step),
    )
    amounts.iloc[::every] = 0
    write(
        amounts.groupby(np.arange(count) // every).cumsum().round(1).to_numpy(), ends=amounts.index
    )
    refused("gauges.counter: true.*gauges.counter: false")
    expected = amounts[1:].resample(step.replace("5min", "h"), closed="right", label="right").sum()
    found = read(counter=True)["precip_mm"]
    np.testing.assert_allclose(found, expected[: len(found)], atol=1e-6)
    assert len(found) >= len(expected) - 1 and len(read(counter=False))


def test_a_running_total_with_gaps_wavers_and_falls(here):
    totals = [10, 11, np.nan, 15, 15.5, 15.4, 15.5, 15.7, 0.3, 0.3, 40, 30, 31]
    write(totals, name="precip_mm")
    table, summary = ingested(["t.csv"], 2020, counter=True)
    found = dict(zip(table["end_time"].dt.hour, table["precip_mm"], strict=True))
    assert found == {2: 1, 5: 0.5, 6: 0, 7: 0, 8: 0.2, 9: 0.3, 10: 0, 11: 39.7, 13: 1}
    assert [(p[1], p[3]) for p in summary["problems"]] == [("counter", "station a, rows 5, 13")]


def test_short_running_totals_of_many_gauges_count_together(here):
    rows = [
        (f"s{k}", 52, 5 + k / 10, f"2020-07-0{day + 1} 06:00", round(total, 1))
        for k in range(8)
        for day, total in enumerate(rain(k, 7, 0.6, 5).cumsum())
    ]
    pd.DataFrame(rows, columns=["station", "lat", "lon", "end_time", "precip_mm"]).to_csv("t.csv")
    refused("gauges.counter: true.*gauges.counter: false")


def test_metres(here):
    amounts = rain(0, 240)
    write(amounts / 1000)
    refused("gauges.unit: m,")
    np.testing.assert_allclose(read(unit="m")["precip_mm"], amounts)
    assert read(unit="mm")["precip_mm"].max() < 0.02
    write(amounts / 1000, name="rain (m)")
    np.testing.assert_allclose(read()["precip_mm"], amounts)
    write(amounts / 1000, name="precip_mm")
    refused("{path: t.csv, unit: m}", unit="m")
    table, summary = ingested([{"path": "t.csv", "unit": "m"}], 2020)
    assert table["precip_mm"].max() == amounts.max() and kinds(summary["problems"]) == {"unit": 1}


def test_an_m_for_missing_in_the_first_row_is_no_unit(here):
    write(["M", 1.5, 2.5])
    assert read(missing="M")["precip_mm"].tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    "name", ["rain (mm/h)", "rain_mm_h", "RR [mm h-1]", "rain rate", "intensity"]
)
def test_a_rate_needs_a_word_and_is_then_a_mean(here, name):
    write([6.0, 0, 3], "20min", "2020-07-01 00:20", name)
    refused("gauges.unit: mm/h")
    assert [read(unit=unit)["precip_mm"][0] for unit in ("mm/h", "mm")] == [3, 9]


def test_rows_of_several_quantities(here):
    ends = pd.date_range("2020-07-01", periods=30, freq="h").repeat(2)
    values = np.column_stack([rain(0, 30), np.full(30, 17.5)]).ravel()
    for column, named in (
        ("element", "TAVG.*{element: PRCP}"),
        ("code", "station a.*gauges.where"),
    ):
        write(values, ends=ends, name="value", **{column: ["PRCP", "TAVG"] * 30})
        refused(named, unit="mm")
        assert read(where={column: "PRCP"})["precip_mm"].tolist() == rain(0, 30).tolist()
    with pytest.raises(InputError, match="gauges.where.*code: RAIN"):
        read(where={"code": "RAIN"})
    write([1.5, 2.5], name="value", parameter=7)
    refused(r"gauges.where: {parameter: \.\.\.}")
    assert len(read(where={"parameter": 7})) == 2


@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Berlin", "Europe/Helsinki"])
@pytest.mark.parametrize("day, verb", [("2020-03-28", "skips"), ("2020-10-24", "repeats")])
@pytest.mark.parametrize("step", ["h", "10min"])
def test_local_time_shows_at_the_clock_change(here, zone, day, verb, step):
    utc = pd.date_range(day, periods=289, freq=step, tz="UTC")
    write(rain(0, 289), ends=utc.tz_localize(None))
    right = read()
    write(rain(0, 289), ends=utc.tz_convert(zone).tz_localize(None))
    refused(f"{verb}.*gauges.timezone")
    columns = ["end_time", "precip_mm"]
    pd.testing.assert_frame_equal(read(timezone=zone)[columns], right[columns])
    assert len(read(timezone="UTC")) >= len(right) - 3


@pytest.mark.parametrize(
    "name, above, zone",
    [
        ("time (CET)", "", "Europe/Berlin"),
        ("local_time", "", "Europe/Berlin"),
        ("Time (UTC+2)", "", "Etc/GMT-2"),
        ("time", "# Time zone: Europe/Oslo\n", "Europe/Oslo"),
    ],
)
def test_a_header_that_names_another_zone(here, name, above, zone):
    write([1.5, 2.5], start="2020-07-01 08:00", time=name)
    (here / "t.csv").write_text(above + (here / "t.csv").read_text())
    refused(f"gauges.timezone: {zone}")
    assert [read(timezone=each)["end_time"][0].hour for each in (zone, "UTC")] == [6, 8]


def test_days_a_month_apart_pass_if_their_length_is_stated(here):
    write([1.5, 2.5, 3.5], "MS", "2020-01-01 06:00")
    refused("month.*gauges.hours")
    assert len(read(hours=24)) == 3


def test_the_guard_holds_for_services_and_netcdf_too(here):
    ends, totals = pd.date_range("2020-07-01", periods=300, freq="h"), rain(0, 300).cumsum()
    rows = "".join(f"7;{end:%Y%m%d%H};{mm:.1f}\n" for end, mm in zip(ends, totals, strict=True))
    (here / "t.csv").write_text(f"STATIONS_ID;MESS_DATUM;R1\n{rows}")
    (here / "stations.csv").write_text("station,lat,lon\n7,52,9\n")
    place = {"id": ["7"], "time": ends, "lat": ("id", [52.0]), "lon": ("id", [9.0])}
    xr.Dataset({"rainfall": (("id", "time"), [totals])}, place).to_netcdf("t.nc")
    for path in ("t.csv", "t.nc"):
        with pytest.raises(InputError, match=f"{{path: {path}, counter: true}}"):
            ingested([path], 2020)
        table = ingested([{"path": path, "counter": True}], 2020)[0]
        assert table["precip_mm"].sum() == pytest.approx(totals[-1] - totals[0])


def test_a_series_of_a_collection_is_left_out_and_named(here):
    sources = [files.DemoGauge(100001 + k, "DE", 52, 9 + k, "RR9") for k in range(2)]
    (here / "sources.txt").write_text(files.ecad_sources(sources))
    for k, amounts in enumerate((rain(0, 200), rain(1, 200) + 1)):
        text = files.ecad_series(100001 + k, date(2020, 1, 1), amounts)
        (here / f"RR_SOUID{100001 + k}.txt").write_text(text)
    table, summary = ingested([here], 2020)
    assert set(table["station"]) == {"SOUID100001"} and kinds(summary["problems"]) == {
        "not rain": 1
    }


ONE = {"station": {"id": 7, "lat": 52, "lon": 5}}
LAYOUTS = {
    "one station": ("time,rain\n2020-07-01 06:00,1.5\n2020-07-01 07:00,2.5\n", ONE),
    "no header": ("2020070106;1,5;x\n2020070107;2,5;x\n", ONE | {"header": "time, rain"}),
    "date parts": ("year,month,day,time,rain\n2020,7,1,06:00,1.5\n2020,7,1,07:00,2.5\n", ONE),
    "parts beside a stamp": (
        "time,year,month,day,rain\n2020-07-01 06:00,2020,7,1,1.5\n2020-07-01 07:00,2020,7,1,2.5\n",
        ONE,
    ),
    "named parts and an hour": (
        "J M T hour rain\n2020 7 1 6 1.5\n2020 7 1 7 2.5\n",
        ONE | {"columns": {"year": "J", "month": "M", "day": "T"}},
    ),
    "starts": ("start,minutes,rain\n2020-07-01 05:00,60,1.5\n2020-07-01 06:00,60,2.5\n", ONE),
    "starts in two columns": (
        "date,time,rain\n2020-07-01,05:00,1.5\n2020-07-01,06:00,2.5\n",
        ONE | {"columns": {"start_time": "date"}, "hours": 1},
    ),
    "starts in date parts": (
        "year,month,day,time,rain\n2020,7,1,05:00,1.5\n2020,7,1,06:00,2.5\n",
        ONE | {"columns": {"start_time": "time"}, "hours": 1},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_settings_describe_a_layout(here, layout):
    text, settings = LAYOUTS[layout]
    (here / "t.csv").write_text(text)
    assert read(**settings)[["station", "lat", "end_time", "precip_mm"]].values.tolist() == [
        ["7", 52, pd.Timestamp("2020-07-01 06:00"), 1.5],
        ["7", 52, pd.Timestamp("2020-07-01 07:00"), 2.5],
    ]


def test_a_list_beside_a_file_serves_it_unless_one_is_named(here):
    (here / "t.csv").write_text("station,end_time,hours,precip_mm\na,2020-07-01 06:00,1,1.5\n")
    (here / "stations.csv").write_text("station,lat,lon\na,52,5\n")
    (here / "other_station.csv").write_text(
        "station,lat,lon,time,rain\nb,50,5,2020-07-01 06:00,1\n"
    )
    (here / "stations_old.csv").write_text("station,lat,lon\nc,north,5\n")
    assert read()[["station", "lat"]].values.tolist() == [["a", 52]]
    (here / "lists").mkdir()
    (here / "lists/new.csv").write_text("station,lat,lon\na,53,5\n")
    assert ingested(["t.csv", "lists"], 2020)[0]["lat"].tolist() == [53]
