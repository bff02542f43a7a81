"""The national services' downloads: real files, and typed ones for what those lack."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, ingested, kinds, needs_data

from euradclim.core.errors import InputError
from euradclim.demo import files

SERVICES = DATA / "services"
# Folder, station, month, readings, their sum, the largest and its end, and the latitude.
REAL = [
    ("dwd-hourly", "1975", "2020-06", 720, 53.9, 8.1, "03 17", 53.6332),
    ("dwd-daily", "1526", "2017-07", 31, 121.9, 39.8, "26 06", 50.57),
    ("knmi", "550", "2000-05", 31, 88.8, 24.1, "17 08", 52.1),
    ("knmi", "260", "2000-05", 744, 84.8, 7.5, "16 18", 52.1),
    ("meteofrance", "91027002", "2023-08", 31, 77.4, 33.2, "02 06", None),
    ("meteoswiss", "INT", "2025-07", 743, 202.2, 11.8, "20 20", None),
    ("smhi", "53540", "2018-08", 31, 88.0, 20.5, "13 06", 55.881371),
    ("midas-daily", "272734", "1991-06", 30, 82.4, 17.5, "24 09", 51.39),
    ("midas-hourly", "272734", "1991-06", 209, 13.4, 3.4, None, 51.39),
    ("geosphere", "19821", "2025-07", 31, 180.4, 63.4, "07 06", 47.0),
]


@needs_data
@pytest.mark.parametrize("folder, station, month, count, total, largest, when, lat", REAL)
def test_real_downloads(here, folder, station, month, count, total, largest, when, lat):
    table, summary = ingested([SERVICES / folder], int(month[:4]), keep_suspect="midas-h" in folder)
    start = pd.Timestamp(month)
    in_month = table["end_time"].between(start, start + pd.DateOffset(months=1), "right")
    own = table[(table["station"] == station) & in_month].set_index("end_time")
    assert (len(own), own["precip_mm"].max()) == (count, largest)
    assert own["precip_mm"].sum() == pytest.approx(total)
    assert when in (None, f"{own['precip_mm'].idxmax():%d %H}") and lat in (None, *own["lat"])
    assert set(own["interval_source"]) == {"table"} and "" not in set(own["network"])
    assert "not a table" not in kinds(summary["problems"])


@needs_data
def test_real_noaa_files(here):
    table = ingested([SERVICES / "ghcn"], 2018)[0]
    july = table[table["date"].dt.month == 7]
    assert len(july) == 31 and july["precip_mm"].sum() == pytest.approx(153.2)
    assert set(table["interval_source"]) == {"default"}
    interval = {"end": "06:00", "day": "next"}
    order = ingested([SERVICES / "noaa-order"], 1952, unit="inch", default_interval=interval)[0]
    assert order["precip_mm"][0] == pytest.approx(7.9, abs=0.05)


@needs_data
def test_real_opensense_minutes_sum_to_the_hourly_table(here):
    ours = ingested([SERVICES / "opensense"], 2015)[0]
    theirs = ingested([DATA / "gothenburg/gauges_hourly.csv"], 2015)[0]
    pairs = pd.merge(*(t.round({"lat": 3}) for t in (ours, theirs)), on=["lat", "end_time"])
    assert len(pairs) == len(theirs) and pairs["precip_mm_x"].sum() > 400
    np.testing.assert_allclose(pairs["precip_mm_x"], pairs["precip_mm_y"], atol=0.0501)


def put(folder, **contents):
    folder.mkdir(exist_ok=True)
    for name, text in contents.items():
        (folder / f"{name}.txt").write_text(text)


def dwd_hours(station, amounts, first="2020-07-01 01:00"):
    ends = pd.date_range(first, periods=len(amounts), freq="h")
    rows = (
        f"{station:11};{end:%Y%m%d%H};3;{mm};eor\n" for end, mm in zip(ends, amounts, strict=True)
    )
    return "STATIONS_ID;MESS_DATUM;QN_8;  R1;eor\n" + "".join(rows)


def test_a_dwd_station_moves(here):
    periods = (
        "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;von_datum;bis_datum;Stationsname\n"
        "7;10.0;52.0;9.0;19900101;20200701;Alt\n7;12.0;52.1;9.0;20200702;        ;Neu\n"
    )
    hours = dwd_hours(7, [1.0, -999, 2.0], "2020-07-01 23:00")
    put(here, Metadaten_Geographie_00007=periods, produkt_rr_stunde=hours)
    assert ingested([here], 2020)[0][["lat", "precip_mm"]].values.tolist() == [[52, 1], [52.1, 2]]


FLAGGED = {
    "meteofrance": "NUM_POSTE;LAT;LON;AAAAMMJJHH;RR1;QRR1\n"
    "1014002;46.2;5.6;2020070106;1.5;1\n1014002;46.2;5.6;2020070107;80;2\n",
    "ghcn": "GME00000001,20200630,PRCP,15,,,E,\nGME00000001,20200630,TMAX,200,,,E,\n"
    "GME00000001,20200701,PRCP,800,,O,E,\n",
    "smhi": "Stationsnamn;Stationsnummer\nBy;5\n\n"
    "1990-01-01 00:00:00;2021-01-01 00:00:00;9.0;56.0;13.0\n\n"
    "Från Datum Tid (UTC);Till Datum Tid (UTC);Representativt dygn;Nederbördsmängd;Kvalitet\n"
    "2020-06-30 06:00:01;2020-07-01 06:00:00;2020-06-30;1.5;Y\n"
    "2020-07-01 06:00:01;2020-07-02 06:00:00;2020-07-01;80.0;R\n",
    "midas, suspect": "location,G,51.4,-0.8\ndata\n"
    "ob_end_time,id,ob_hour_count,version_num,prcp_amt,prcp_amt_q\n"
    "2020-07-01 06:00:00,9,1,1,1.5,9\n2020-07-01 07:00:00,9,1,1,80,109\nend data\n",
    "met eireann": "Station Name: A\nLatitude:53.4 ,Longitude: -6.2\n\ndate,ind,temp,ind,rain\n"
    "01-jul-2020 06:00,4,9.1,0,1.5\n01-jul-2020 07:00,0,9.1,4,80\n",
    "midas": "location,G,51.4,-0.8\ndata\n"
    "ob_end_time,id,ob_hour_count,version_num,prcp_amt,prcp_amt_q\n"
    "2020-07-01 06:00:00,9,1,1,1.5,6\n2020-07-01 07:00:00,9,1,0,80,6\nend data\n",
}


@pytest.mark.parametrize("service", FLAGGED)
def test_suspect_values_go_unless_they_are_kept(here, service):
    put(here, readings=FLAGGED[service], **{"ghcnd-stations": "GME00000001  50.0000   10.0000 9.0"})
    table, summary = ingested([here], 2020)
    assert table[["end_time", "precip_mm"]].values.tolist() == [
        [pd.Timestamp("2020-07-01 06"), 1.5]
    ]
    assert summary["suspect"] == 1 and (
        service != "meteofrance" or table["station"][0] == "01014002"
    )
    assert ingested([here], 2020, keep_suspect=True)[0]["precip_mm"].tolist() == [1.5, 80]


def test_geospheres_hours_are_told_from_its_days_also_with_a_damaged_row(here):
    def ends(*stamps):
        rows = "".join(f"2020-07-{stamp}:00+00:00,5,1.0\n" for stamp in stamps)
        put(here, rain=f"time,station,rr\n{rows}", stations="station,lat,lon\n5,47,14\n")
        return ingested([here], 2020)[0]["end_time"].dt.strftime("%d %H").tolist()

    assert ends("01T00", "01T01", "01T02") == ["01 00", "01 01", "01 02"]
    assert ends("01T00", "02T00") == ["02 06", "03 06"]
    with pytest.raises(InputError, match="row 3.*2020-07-02T01:00"):
        ends("01T00", "02T01", "03T00")


def test_equal_ids_of_two_services_stay_apart(here):
    knmi = "# STN,YYYYMMDD,   HH,   RH\n  260,20200701,    1,   20\n"
    put(here / "de", rain=dwd_hours(260, [1.0]), stations="station,lat,lon\n00260,51,10\n")
    put(here / "nl", rain=knmi, stations="station,lat,lon\n260,52,5\n")
    assert ingested([here], 2020)[0][["network", "lat", "precip_mm"]].values.tolist() == [
        ["DWD", 51, 1],
        ["KNMI", 52, 2],
    ]
    (here / "de/stations.txt").unlink()
    (here / "nl/stations.txt").rename(here / "stations.txt")
    with pytest.raises(InputError, match="stations.txt.*260.*KNMI.*DWD"):
        ingested([here], 2020)


@pytest.mark.parametrize("north, days_kept", [(0.001, 1), (0.01, 1), (0.05, 3)])
def test_a_gauge_in_ecad_too_counts_once_and_its_hours_win(here, north, days_kept):
    hours = dwd_hours(7, [0.5] * 48, "2020-07-01 07:00")
    put(here / "de", rain=hours, stations="station,lat,lon\n7,52,9\n")
    sources = files.ecad_sources([files.DemoGauge(100001, "DE", 52 + north, 9, "RR9")])
    series = files.ecad_series(100001, date(2020, 7, 1), [12, 12, 3])
    put(here / "ecad", sources=sources, RR_SOUID100001=series)
    table = ingested([here], 2020)[0]
    assert table["hours"].value_counts().to_dict() == {1: 48, 24: days_kept}
    assert table["precip_mm"].iloc[-1] == 3


def true_ends(folder, year):
    table = ingested([folder], year, keeps_minutes=True)[0]
    ends = table["end_time"] + pd.to_timedelta(table["late_minutes"], unit="min")
    return ends.dt.strftime("%m-%d %H:%M").tolist(), table


def test_dwds_hours_end_at_ten_to(here):
    put(here, rain=dwd_hours(7, [1.0]), stations="station,lat,lon\n7,52,9\n")
    assert true_ends(here, 2020)[0] == ["07-01 00:50"]


def test_dwds_days_end_at_half_past_seven_while_they_are_read_by_hand(here):
    days = "".join(f"7;2020{day};3;1.0;eor\n" for day in ("0110", "0328", "0710", "1110"))
    periods = (
        "7;19910101;20200930;Au;RS;tgl. Niederschlagshoehe;mm;Routine;07:30 - 07:30 FT. GZ;;;eor;\n"
        "7;20201001;20211231;Au;RS;tgl. Niederschlagshoehe;mm;Auto;05:51 - 05:50 FT. UTC;;;eor;\n"
    )
    put(here, rain=f"STATIONS_ID;MESS_DATUM;QN_6;RS;eor\n{days}", Metadaten_Parameter_7=periods)
    put(here, stations="station,lat,lon\n7,52,9\n")
    ends, table = true_ends(here, 2020)
    assert ends == ["01-11 06:30", "03-29 05:30", "07-11 05:30", "11-11 05:50"]
    assert table["hours"].tolist() == [24, 23, 24, 24]


@pytest.mark.parametrize("year, end", [(2017, "06-01 16:40"), (2018, "06-01 16:00")])
def test_meteoswiss_hours_end_later_before_2018(here, year, end):
    rows = f"station_abbr;reference_timestamp;rre150h0\nBER;01.06.{year} 16:00;1.2\n"
    put(here, rain=rows, stations="station,lat,lon\nBER,47,7.5\n")
    assert true_ends(here, year)[0] == [end]


MINUTES = {
    "recent": "STATIONS_ID;MESS_DATUM;QN;RS_01;eor\n"
    + "".join(
        f"7;{end:%Y%m%d%H%M};3;{0.25 * (end.minute in (30, 31))};eor\n"
        for end in pd.date_range("2020-07-01 00:01", periods=60, freq="min")
    ),
    "historical": "STATIONS_ID;MESS_DATUM_BEGINN;MESS_DATUM_ENDE;QN;RS_01;eor\n"
    "7;202007010001;202007010029;3;0.00;eor\n7;202007010030;202007010030;3;0.25;eor\n"
    "7;202007010031;202007010031;3;0.25;eor\n7;202007010032;202007010100;3;0.00;eor\n",
}


@pytest.mark.parametrize("kind", MINUTES)
def test_dwds_minutes_make_an_hour(here, kind):
    put(here, rain=MINUTES[kind], stations="station,lat,lon\n7,52,9\n")
    ends, table = true_ends(here, 2020)
    assert (ends, table["precip_mm"].tolist()) == (["07-01 01:00"], [0.5])


FMI = "Year,m,d,Time,Time zone,Precipitation amount (mm)\n"
WETTERDIENST = "station_id,dataset,parameter,date,value,quality\n"
IRISH = "Station Name: A\nLatitude:53.4 ,Longitude: -6.2\n{}\n\ndate,ind,rain\n01-jul-2020,0,1.5\n"
TYPED = {
    "fmi's days": (f"{FMI}2020,7,1,00:00,UTC,1.5\n2020,7,2,00:00,UTC,-1\n", "07-02 06:00", 2),
    "wetterdienst's hours": (
        WETTERDIENST
        + "".join(
            f"rain,any,{name},2020-07-01T0{h}:00:00+00:00,{value},3\n"
            for name, value in (("wind_speed", 7), ("precipitation_height", 1.5))
            for h in (0, 1, 2)
        ),
        "07-01 00:00",
        3,
    ),
    "wetterdienst's days": (
        WETTERDIENST
        + "".join(f"rain,kl,precipitation_height,2020-07-0{d}T00:00Z,1.5,3\n" for d in (1, 2)),
        "07-02 06:00",
        2,
    ),
    "irish days from nine": (IRISH.format("date: - 09 to 09 utc"), "07-02 09:00", 1),
    "irish days of unknown end": (IRISH.format("date: - Date"), "07-02 06:00", 1),
    "knmi's hours from the web": (
        "# 260   5.180   52.100   1.90  De Bilt\n# STN,YYYYMMDD,H,RH\n260,20200701,3,15\n",
        "07-01 03:00",
        1,
    ),
    "aemet's sum of two days": (
        "Indicativo;Año;Mes;Dia;Prec.\nrain;2020;7;1;1,5\nrain;2020;7;2;Acum\nrain;2020;7;3;9,0\n",
        "07-02 07:00",
        1,
    ),
}


@pytest.mark.parametrize("kind", TYPED)
def test_layouts_without_a_real_sample(here, kind):
    text, first_end, count = TYPED[kind]
    put(here, rain=text, stations="station,lat,lon\nrain,60,20\n")
    ends, table = true_ends(here, 2020)
    assert (ends[0], table["precip_mm"][0], len(table)) == (first_end, 1.5, count)


def test_a_services_local_time_needs_its_zone(here):
    put(here, rain=f"{FMI}2020,7,1,05:00,EEST,1.5\n", stations="station,lat,lon\nrain,60,20\n")
    with pytest.raises(InputError, match="EEST.*timezone: Europe/Helsinki"):
        ingested([here], 2020)
    assert ingested([here], 2020, timezone="Europe/Helsinki")[0]["end_time"][0].hour == 2
