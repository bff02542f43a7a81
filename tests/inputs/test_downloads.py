"""Real files in further layouts: read as they are, or after following each stop's own advice."""

import re

import pandas as pd
import pytest
import yaml
from helpers import DATA, ingested, needs_data

from euradclim.core.errors import InputError

pytestmark = needs_data
DOWNLOADS = DATA / "downloads"
# The month, the readings dated in it, their sum, the largest, and its end.
EXPECTED = {
    "aemet": ("2012-04", 30, 143.8, 19.0, "04-25 07"),
    "dwd-10min": ("2024", 334, 213.29, 35.6, "06-02 21"),
    "fmi": ("2017-07", 576, 120.4, 36.1, "07-18 12"),
    "knmi-etmgeg": ("2019-06", 30, 121.4, 40.8, "06-20 00"),
    "knmi-etmgeg-bare": ("2021-07", 31, 98.5, 20.1, "07-27 00"),
    "knmi-web": ("2016-02", 29, 82.1, 14.6, "02-15 00"),
    "met-eireann": ("2020-02", 29, 130.4, 25.6, "02-10 00"),
    "opensense-station-id": ("2015-07", 20, 42.3, 5.1, "07-25 14"),
    "rate-fmi": ("2016", 744, 68.1, 9.8, "08-14 09"),
    "smhi-flag-y": ("1988", 31, 90.4, 28.2, "10-10 06"),
    "smhi-hourly": ("2020-02", 696, 32.6, 2.0, "02-03 22"),
    "counter": ("2022-09", 120, 23.8, 5.4, "09-08 18"),
    "ghcn-flags": ("1993-08", 19, 24.4, 15.0, "08-13 06"),
    "imgw": ("2021-08", 80, 845.4, 77.6, "08-06 06"),
    "local-time": ("2017", 1474, 103.7, 5.4, "10-08 06"),
    "local-time-renamed": ("2017", 1474, 103.7, 5.4, "10-08 06"),
    "metres": ("2016-06", 30, 114.2, 19.5, "06-14 06"),
    "rate-rearranged": ("2016", 744, 67.9, 9.78, "08-14 09"),
    "start-stamps": ("2020-08", 10, 0.4, 0.4, "08-01 02"),
}
MORNING = {"default_interval": {"end": "06:00", "day": "next"}}
# For each stop in turn, what a user fills in. None is for a stop that shows the whole setting.
ANSWERS = {
    "counter": [
        {"columns": {"station": "Vlinder", "precip_mm": "Neerslagsom"}},
        {"columns": {"time": "Tijd (UTC)"}},
        None,
    ],
    "ghcn-flags": [{"unit": "0.1 mm"}, MORNING],
    "imgw": [{"header": ["station", "name", "year", "month", "day", "precip_mm"]}, MORNING],
    "local-time": [None],
    "local-time-renamed": [None],
    "metres": [None, MORNING],
    "rate-rearranged": [None],
    "start-stamps": [
        {"columns": {"start_time": "YYYYMMDD_HH", "precip_mm": "RH"}},
        {"hours": 1},
        {"trace": -1},
        {"unit": "0.1 mm"},
    ],
}


def check(name, table):
    month, count, total, largest, when = EXPECTED[name]
    own = table[table["date"].dt.strftime("%Y-%m").str.startswith(month)].set_index("end_time")
    highest = own.index[own["precip_mm"] > own["precip_mm"].max() - 1e-6]
    assert len(own) == count and when in highest.strftime("%m-%d %H")
    assert own["precip_mm"].max() == pytest.approx(largest, abs=0.005)
    assert own["precip_mm"].sum() == pytest.approx(total, abs=0.05)


@pytest.mark.parametrize("name", sorted(EXPECTED.keys() - ANSWERS.keys()))
def test_as_downloaded(here, name):
    table, summary = ingested([DOWNLOADS / name], int(EXPECTED[name][0][:4]))
    check(name, table)
    assert {problem[1] for problem in summary["problems"]} <= {"incomplete"}


def stop_or_notice(paths, year, settings):
    try:
        return " ".join(map(str, ingested(paths, year, **settings)[1]["problems"]))
    except InputError as error:
        return str(error)


@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize("name", ANSWERS)
def test_following_the_advice(here, name, alone):
    """With the folder and settings for all, or with the file alone and settings of its own."""
    (file,) = (path for path in (DOWNLOADS / name).iterdir() if path.name != "stations.csv")
    year, own, shared = int(EXPECTED[name][0][:4]), {}, {}

    def given():
        if alone:
            return [{"path": str(file), **own}], year, shared
        return [file.parent], year, own | shared

    for answer in ANSWERS[name]:
        message = stop_or_notice(*given())
        assert file.name in message and "download" not in message.lower().replace("downloads", "")
        if answer is None:
            answer = yaml.safe_load(re.search(r"\{path: .*?\}", message)[0])
            assert answer.pop("path") == str(file)
        for key, value in answer.items():
            assert all(word in message for word in (key, *(value if key == "columns" else ())))
            target = shared if key == "default_interval" else own
            target[key] = target.get(key, {}) | value if key == "columns" else value
    paths, year, settings = given()
    check(name, ingested(paths, year, **settings)[0])


@pytest.mark.parametrize(
    "name, year, named",
    [
        ("long-parameter", 2019, r"wind_speed.*gauges.where: {parameter: \.\.\.}"),
        ("long-parameter-one", 2019, r"gauges.where: {parameter: \.\.\.}"),
        *(("geosphere-yearly", year, r"\byear\b.*gauges.hours") for year in (2019, 2023)),
    ],
)
def test_what_holds_no_usable_rain_stops(here, name, year, named):
    with pytest.raises(InputError, match=named):
        ingested([DOWNLOADS / name], year)


def test_temperature_stops_also_without_a_column_that_says_so(here):
    table = pd.read_csv(DOWNLOADS / "long-parameter-one/test_simple.csv").assign(lat=52, lon=7)
    for rows, named in ((720, "14,458 mm.*30 days"), (72, "dry.* 3 days")):
        table[:rows].drop(columns="parameter").to_csv("t.csv")
        with pytest.raises(InputError, match=f"t.csv.*{named}.*gauges.unit"):
            ingested(["t.csv"], 2019)


def test_aemets_own_list_places_its_station(here):
    for name in ("1428.CSV.gz", "maestro.csv"):
        (here / name).write_bytes((DOWNLOADS / "aemet" / name).read_bytes())
    table = ingested(["1428.CSV.gz"], 2012)[0]
    assert (table["lat"][0], table["lon"][0]) == (42.88778, -8.41083)
