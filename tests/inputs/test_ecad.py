"""ECA&D downloads, real and generated."""

import zipfile
from datetime import date

import pandas as pd
import pytest
from helpers import DATA, ingested, kinds, needs_data

from euradclim.core.errors import InputError
from euradclim.core.text import read_text
from euradclim.demo import files
from euradclim.inputs.gauges.ecad_files import read_list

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
    with pytest.raises(InputError, match="grid.*STAID"):
        ingested([ECAD / "blended-2025"], 2018)
    (here / "one.csv").write_text(
        "station,lat,lon,end,hours,precip_mm\na,52,5,2018-07-01T06:00Z,24,1\n"
    )
    table, summary = ingested([ECAD / "blended-2025", here / "one.csv"], 2018)
    assert len(table) == 1 and kinds(summary["problems"]) == {"no position": 3}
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
    sources = [
        files.DemoGauge(800000 + i, "DE", 52, 5 + i / 10, name) for i, name in enumerate(ENDS)
    ]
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
    sources = [
        files.DemoGauge(100007, "NL", 52, 5, "RR7"),
        files.DemoGauge(900001, "NL", 52, 5, "RR4"),
    ]
    (here / "sources.txt").write_text(files.ecad_sources(sources))
    rows = ["7,20200701,10,0", "7,20200702,20,1", "7,20200703,-9999,9", "900001,20200705,30,0"]
    series = "STAID, SOUID, DATE, RR, Q_RR\r\n" + "".join(f"3,{row}\r\n" for row in rows)
    (here / "RR_STAID000003.txt").write_text(series)
    (here / "RR_STAID000004.txt").write_text(series[:-9])
    table, summary = ingested([here], 2020)
    assert table["end_time"].dt.strftime("%d %H").tolist() == ["02 00", "05 18"]
    assert summary["suspect"] == 1 and kinds(summary["problems"]) == {"broken": 1}
    assert ingested([here], 2020, keep_suspect=True)[0]["precip_mm"].tolist() == [1, 2, 3]
