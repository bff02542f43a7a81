"""Plain gauge tables as people save them."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import ingested, kinds

from euradclim.core.errors import InputError
from euradclim.gauge_store import checking, limits
from euradclim.inputs.places.points import read_points
from euradclim.inputs.tables import sheets

CLEAN = """station,lat,lon,end_time,hours,precip_mm
007,52.5,5.25,2020-07-13T06:00Z,24,3.4
007,52.5,5.25,2020-07-14T06:00Z,24,0.0
Göta,51.75,-1.5,2020-07-02T18:00Z,1,12.5
"""
HEADER = CLEAN.splitlines()[0] + "\n"


def read(folder, content, **settings):
    path = folder / "gauges.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return ingested([path], 2020, **settings)


def essentials(table):
    return table[["station", "lat", "lon", "end_time", "hours", "precip_mm"]].values.tolist()


def times(*spellings):
    text = CLEAN
    for old, new in zip(("07-13T06", "07-14T06", "07-02T18"), spellings, strict=True):
        text = text.replace(f"2020-{old}:00Z", new)
    return text


def as_parquet():
    table = pd.read_csv(io.StringIO(CLEAN), dtype={"station": str, "precip_mm": np.float32})
    local = pd.to_datetime(table["end_time"]).dt.tz_convert("Europe/Berlin")
    return table.assign(end_time=local).to_parquet()


def as_workbook():
    table = pd.read_csv(io.StringIO(CLEAN), dtype={"station": str})
    table["end_time"] = pd.to_datetime(table["end_time"]).dt.tz_convert(None)
    with pd.ExcelWriter(book := io.BytesIO(), engine="openpyxl") as writer:
        pd.DataFrame({"About": ["Rain in July"]}).to_excel(writer, sheet_name="Notes", index=False)
        table.to_excel(writer, sheet_name="Rain", index=False, startrow=2)
    return book.getvalue()


FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "windows": CLEAN.encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "title and empty rows": "Rain, July\n\n" + CLEAN.replace("\n", "\n,,,,,\n\n"),
    "other names": CLEAN.replace(HEADER, "ID, Latitude ,LONGITUDE,Date Time,Duration,Rain (mm)\n"),
    "joined files": CLEAN.replace("Göta", HEADER + "Göta") + "# the end\n",
    "missing values": CLEAN + "x,52,5,2020-07-02T18:00Z,1,\nx,52,5,2020-07-02T19:00Z,1,NA\n",
    "offsets": times("2020-07-13 08:00+02:00", "2020-07-14T01:00:00-0500", "2020-07-02 20:00 CEST"),
    "day first": times("13/07/2020 06:00", "14/07/2020 6:00", "02/07/2020 18:00"),
    "month first": times("7/13/2020 6:00 AM", "7/14/2020 6:00 AM", "7/2/2020 6:00 PM"),
    "words": times("13 Jul 2020 06:00", '"July 14, 2020 06:00"', "2.7.2020 18:00"),
    "compact": times("202007130600", "2020071406", "20200702T180000Z"),
    "off the hour": times("2020-07-13T05:40Z", "2020-07-14T06:10Z", "2020-07-02T17:30Z"),
    "date and time": times("2020-07-13,06:00", "2020-07-14,06:00", "2020-07-02,18:00").replace(
        "end_time", "date,time"
    ),
    "a row of units": CLEAN.replace(HEADER, HEADER + ",deg,deg,UTC,h,mm\n"),
    "a stray byte": ("Göteborg\n" + CLEAN).encode().replace(b"borg", b"\xe9"),
    "parquet": as_parquet(),
    "workbook": as_workbook(),
    "tenths": CLEAN.replace("precip_mm", "RR (0.1 mm)").replace("3.4", "34").replace("12.5", "125"),
    "minutes": CLEAN.replace("hours", "minutes").replace(",24,", ",1440,").replace(",1,", ",60,"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_files_result(here, form):
    assert essentials(read(here, FORMS[form])[0]) == [
        ["Göta", 51.75, -1.5, pd.Timestamp("2020-07-02 18:00"), 1, 12.5],
        ["007", 52.5, 5.25, pd.Timestamp("2020-07-13 06:00"), 24, 3.4],
        ["007", 52.5, 5.25, pd.Timestamp("2020-07-14 06:00"), 24, 0.0],
    ]


AMBIGUOUS = times("01/07/2020 06:00", "02/07/2020 06:00", "02/07/2020 18:00")


def rows_at(hours, name="precip_mm", amount=1):
    rows = "".join(f"a,52,5,2020-07-01 {hour}:00,{amount}\n" for hour in hours)
    return f"station,lat,lon,time,{name}\n{rows}"


MONTHS = "station,lat,lon,date,precip_mm\n" + "".join(f"a,52,5,2020-0{m}-01,80\n" for m in "1234")
BARE_DATES = "station,lat,lon,date,rr\na,52,5,2020-03-29,1\na,52,5,2020-10-25,2\n"


@pytest.mark.parametrize(
    "content, named",
    [
        (AMBIGUOUS, "row 2.*gauges.date_order"),
        (BARE_DATES, "(?s:row 2.*default_interval)"),
        (CLEAN.replace("3.4", "3,4"), "row 2.*separator"),
        (CLEAN.replace("12.5", "trace"), "row 4.*'trace'.*gauges.trace"),
        (CLEAN.replace("07-14", "13-14"), "row 3.*2020-13-14"),
        (CLEAN.replace("precip_mm", "depth"), "gauges.columns: {precip_mm"),
        (CLEAN.replace("precip_mm", "PRCP"), "PRCP.*gauges.unit"),
        (
            CLEAN.replace("hours", "rain").replace("precip_mm", "rr"),
            "rain and rr.*columns: {precip_mm",
        ),
        (CLEAN.replace(",24,0.0", ",,0.0"), "row 3.*hours"),
        ("", "empty"),
        (rows_at([1, 4, 9, 17]), "station a.*gauges.hours"),
        (MONTHS, "month.*gauges.hours"),
        (MONTHS.replace("-01,", "-01 06:00,"), "month.*gauges.hours"),
        (rows_at(range(20), "rr", 3), "tenths.*gauges.unit"),
        (rows_at(range(20), "rain", 0.31), "inches.*gauges.unit"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(here, content, named):
    with pytest.raises(InputError, match=f"gauges.csv.*{named}"):
        read(here, content)


def test_settings_settle_what_is_unclear(here):
    assert read(here, AMBIGUOUS, date_order="mdy")[0]["end_time"].min().month == 1
    assert read(here, CLEAN.replace("Z", ""), timezone="Europe/Oslo")[0]["end_time"].max().hour == 4
    assert (
        read(here, CLEAN.replace("Göta", "Łódź").encode("cp1250"), encoding="cp1250")[0].station[0]
        == "Łódź"
    )
    local = {"end": "07:00", "day": "same", "timezone": "Europe/Berlin"}
    table = read(here, BARE_DATES, default_interval=local)[0]
    assert table["end_time"].dt.hour.tolist() == [5, 6] and table["hours"].tolist() == [23, 25]
    assert set(table["interval_source"]) == {"default"}


def test_the_most_specific_override_wins(here):
    rows = ["a,n,NL", "b,n,NL", "c,m,NL", "d,m,DE"]
    text = "".join(f"{row},52,{5 + i},2020-07-01T06:00Z,1\n" for i, row in enumerate(rows))
    overrides = [
        {"station": "a", "end": "09:00", "day": "next"},
        {"network": "n", "end": "08:00", "day": "same"},
        {"country": "nl", "end": "24:00", "day": "previous"},
    ]
    table = read(here, f"station,network,country,lat,lon,end,rr\n{text}", intervals=overrides)[0]
    table = table.sort_values("station")
    assert table["end_time"].dt.strftime("%d %H").tolist() == ["02 09", "01 08", "01 00", "01 06"]
    assert table["interval_source"].tolist() == ["override"] * 3 + ["table"]


def test_bad_rows_are_left_out_and_reported_with_their_numbers(here):
    extra = [
        "n,52,5,2020-07-01T06:00Z,24,-1",
        "n,52,5,2020-07-02T06:00Z,24,-9999",
        "i,52,6,2020-07-01T06:00Z,1,400",
        "far,5.25,52.5,2020-07-01T06:00Z,24,1",
        "007,52.5,5.25,2020-07-14T09:00Z,24,1",
        "007,52.5,5.25,2020-07-13T06:00Z,24,3.4",
        "two,52,7,2020-07-01T06:00Z,24,1",
        "two,52,7,2020-07-01T06:00Z,24,2",
        "long,52,8,2020-07-01T06:00Z,72,2",
    ]
    table, summary = read(here, CLEAN + "\n".join(extra))
    assert essentials(table) == essentials(read(here, CLEAN)[0])
    assert {(row[1], row[3]) for row in summary["problems"]} == {
        ("negative", "station n, rows 5-6"),
        ("impossible", "station i, row 7"),
        ("off the grid", "station far, row 8"),
        ("overlap", "station 007, row 9"),
        ("duplicate", "station 007, row 10"),
        ("overlap", "station two, rows 11-12"),
        ("length", "station long, row 13"),
    }


def test_a_series_under_two_stations_counts_once_but_equal_dry_spells_do_not(here):
    amounts = {"a": range(1, 15), "copy": range(1, 15), "dry1": [0] * 14, "dry2": [0] * 14}
    rows = [
        f"{name},52,{5 + i},2020-07-{day + 1:02}T06:00Z,24,{mm}\n"
        for i, (name, series) in enumerate(amounts.items())
        for day, mm in enumerate(series)
    ]
    table, summary = read(here, HEADER + "".join(rows))
    assert set(table["station"]) == {"a", "dry1", "dry2"}
    assert kinds(summary["problems"]) == {"duplicate": 1}


@pytest.mark.parametrize("seed", range(5))
def test_no_hour_is_covered_twice_and_only_overlapping_rows_go(here, seed):
    rng = np.random.default_rng(seed)
    ends, hours = rng.choice(2000, 150, replace=False), rng.choice([1, 6, 24], 150)
    start = pd.Timestamp("2020-03-01")
    rows = [
        f"a,52,5,{start + pd.Timedelta(hours=e)},{h},1\n" for e, h in zip(ends, hours, strict=True)
    ]
    table = read(here, HEADER + "".join(rows))[0]
    kept = dict(
        zip(
            (table["end_time"] - start) // pd.Timedelta(hours=1),
            map(int, table["hours"]),
            strict=True,
        )
    )
    covered = [hour for end, length in kept.items() for hour in range(end - length, end)]
    assert len(covered) == len(set(covered)) and len(kept) < 150
    assert all(
        e in kept or set(range(e - h, e)) & set(covered) for e, h in zip(ends, hours, strict=True)
    )


def test_settings_for_one_path_beat_those_for_all(here):
    (here / "us.csv").write_text(
        "site,lat,lon,end_time,hours,depth\n"
        + "".join(f"u,52,5,2020-07-0{d}T06:00Z,24,{v}\n" for d, v in enumerate("1TM", 1))
    )
    (here / "nl.csv").write_text(
        "station,x,y,end_time,hours,rr\n"
        "n,155000,463000,2020-07-01T06:00Z,24,104\nn,155000,463000,2020-07-02T06:00Z,24,999.0\n"
    )
    own = {"unit": "inch", "columns": {"precip_mm": "depth"}, "trace": "T", "missing": "M"}
    paths = [{"path": "us.csv", **own}, "nl.csv"]
    table = ingested(paths, 2020, unit="0.1 mm", crs="EPSG:28992", missing=[999])[0]
    assert table["precip_mm"].tolist() == [10.4, 25.4, 0]
    # The Dutch grid's origin is the tower of Amersfoort.
    assert (table["lat"][0], table["lon"][0]) == pytest.approx((52.15517, 5.38721), abs=1e-4)


@pytest.mark.parametrize("minutes", [1, 5, 10, 15, 30])
def test_short_readings_are_summed_and_an_hour_with_a_gap_is_missing(here, minutes):
    rng = np.random.default_rng(minutes)
    ends = pd.date_range("2020-07-01", "2020-07-03", freq=f"{minutes}min")[1:]
    mm = pd.Series(rng.integers(0, 9, len(ends)) / 10, ends)
    mm.iloc[rng.choice(len(mm), 3)] = np.nan
    mm = mm.drop(rng.choice(ends, 3))
    rows = "".join(f"a,52,5,{end},{value}\n" for end, value in mm.items())
    table = read(here, "station,lat,lon,end_time,precip_mm\n" + rows)[0]
    hours = mm.resample("h", closed="right", label="right").sum(min_count=60 // minutes).dropna()
    assert 42 <= len(hours) < 48 and table["end_time"].tolist() == hours.index.tolist()
    np.testing.assert_allclose(table["precip_mm"], hours)


def test_days_at_midnight_follow_the_setting_unless_the_name_says_end(here):
    text = "station,lat,lon,time,precip_mm\na,52,5,2020-07-01 00:00,1\na,52,5,2020-07-02 00:00,2\n"
    table, summary = read(here, text)
    assert str(table["end_time"][0]) == "2020-07-01 00:00:00"
    assert kinds(summary["problems"]) == {"midnight": 1}
    setting = {"default_interval": {"end": "06:00", "day": "next"}}
    assert str(read(here, text, **setting)[0]["end_time"][0]) == "2020-07-02 06:00:00"
    table, summary = read(here, text.replace("time", "end_time"), **setting)
    assert str(table["end_time"][0]) == "2020-07-01 00:00:00" and not summary["problems"]


def test_a_list_places_tables_and_follows_a_station_that_moves(here):
    (here / "list.csv").write_text(
        "id,lat,lon,start,end\n01,52,5,2000-01-01,2020-07-01\n01,53,5,2020-07-02,\n1,54,5,,\n"
    )
    (here / "wide.csv").write_text(
        "end_time,01,lost\n2020-07-01 06:00,1.5,1\n2020-07-02 06:00,2,1\n"
    )
    (here / "long.csv").write_text("station,end_time,precip_mm\n1,2020-07-03 06:00,3\n")
    (here / "notes.docx").write_text("not a table")
    table, summary = ingested([here], 2020, unit="mm")
    assert table[["station", "lat", "precip_mm"]].values.tolist() == [
        ["01", 52, 1.5],
        ["01", 53, 2],
        ["1", 54, 3],
    ]
    assert {(p[1], p[2].split("/")[-1], p[3]) for p in summary["problems"]} == {
        ("no position", "wide.csv", "station lost"),
        ("not a table", "notes.docx", ""),
        ("lone", "long.csv", ""),
    }


def test_input_without_a_usable_gauge_stops(here):
    (here / "notes.txt").write_text("Ask the water board.")
    with pytest.raises(InputError, match="notes.txt"):
        ingested([here], 2020)
    with pytest.raises(InputError, match="grid.*gauges.csv"):
        read(here, CLEAN.replace("lat,lon", "lon,lat"))


def test_a_large_year_in_pieces_equals_the_year_at_once(here, monkeypatch):
    rng = np.random.default_rng(0)
    rows = [
        f"s{k},52,{5 + k % 9},{pd.Timestamp('2020') + pd.Timedelta(hours=h)},{length},{h % 7 + k}\n"
        for k, h, length in rng.integers([0, 0, 1], [12, 8784, 4], (3000, 3))
    ]
    text = HEADER + "".join(rows + [row.replace("s3,", "copy,") for row in rows if "s3," in row])
    whole, summary = read(here, text)
    monkeypatch.setattr(checking, "ROWS_AT_ONCE", 700)
    monkeypatch.setattr(sheets, "_CELLS_AT_ONCE", 4000)
    pieces, again = read(here, text)
    pd.testing.assert_frame_equal(pieces, whole)
    assert again["digests"] == summary["digests"] and whole["station"].nunique() == 12
    assert sorted(again["problems"]) == sorted(summary["problems"]) != []


@pytest.mark.parametrize("limit", ["MAX_STATIONS", "MAX_READINGS"])
def test_too_much_is_refused(here, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match="gauges.csv.*limit.*bbox"):
        read(here, CLEAN)


def test_point_names_stay_text(here):
    (here / "points.csv").write_text("name,lat,lon\n007,52,5\n1.10,52,6\nNA,52,7\n")
    assert [name for name, _, _ in read_points("points.csv")] == ["007", "1.10", "NA"]


@pytest.mark.parametrize("second, kept, kind", [("01 07", [], "length"), ("02 06", [24], "lone")])
def test_a_lone_row_is_never_given_a_length_in_silence(here, second, kept, kind):
    rows = f"a,52,5,2020-07-01 06:00,1\na,52,5,2020-07-{second}:00,1\nb,53,5,2020-07-01 06:00,9\n"
    table, summary = read(here, "station,lat,lon,end_time,precip_mm\n" + rows)
    assert table["hours"][table["station"] == "b"].tolist() == kept
    assert kinds(summary["problems"]) == {kind: 1}
