"""Series in the forms that models take, against pandas, openpyxl and SWMM's own engine."""

import json
import os
import shutil
import subprocess
import sys
import warnings
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
import xarray as xr
from helpers import SMALL
from stored_runs import FIRST, showers, write_day, write_run
from swmm.toolkit import output, shared_enum, solver

import euradclim
from euradclim.cli import main
from euradclim.core.errors import Caveat
from euradclim.planning.disk import format_size

# Summer time ends on the second day.
AUTUMN = date(2019, 10, 26)
VALUES = np.nan_to_num(showers(4, SMALL, 3))
HOURS = pd.date_range("2019-10-26T01", periods=96, freq="h", tz="UTC")
BERLIN = "Europe/Berlin"


def at(row, col):
    return tuple(map(float, SMALL.unproject(SMALL.x[col], SMALL.y[row])[::-1]))


def block(rows, cols):
    """A catchment that lies just within those cells."""
    cells = shapely.box(cols.start + 1e-3, rows.start + 1e-3, cols.stop - 1e-3, rows.stop - 1e-3)

    def move(col, row):
        return SMALL.unproject(SMALL.left + SMALL.dx * col, SMALL.top - SMALL.dy * row)

    return shapely.transform(cells.segmentize(0.2), move, interleaved=False).__geo_interface__


POINTS = {"Bad Neuenahr": at(9, 9), "=1+1": at(20, 30)}
AREA = slice(10, 12), slice(10, 15)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = write_run(tmp_path_factory.mktemp("feeding"), SMALL, VALUES, first=AUTUMN)
    rows = [f"{name},{lat},{lon}" for name, (lat, lon) in POINTS.items()]
    (folder / "points.csv").write_text("\n".join(["name,lat,lon", *rows]))
    return folder


def extract(results, out, *words):
    places = ["--points", str(results / "points.csv")]
    return main(["extract", str(results), *places, "-o", out, *words])


def test_a_wide_table_labelled_by_local_starts(results, here):
    options = {"wide": True, "time_label": "start", "timezone": BERLIN}
    table = euradclim.extract_points(results, POINTS, **options)
    assert list(table) == ["start_time", *POINTS] and str(table["start_time"].dt.tz) == BERLIN
    assert (table["start_time"] == HOURS - pd.Timedelta("1h")).all()
    np.testing.assert_array_equal(table["=1+1"], VALUES[:, 20, 30])
    words = "--wide", "--time-label", "start", "--timezone", BERLIN
    assert [extract(results, name, *words) for name in ("o.csv", "o.parquet", "o.nc")] == [0] * 3
    pd.testing.assert_frame_equal(pd.read_parquet("o.parquet"), table)
    text, data = pd.read_csv("o.csv"), xr.load_dataset("o.nc")
    assert list(text["start_time"][24:26]) == ["2019-10-27T02:00+02:00", "2019-10-27T02:00+01:00"]
    np.testing.assert_allclose(text.iloc[:, 1:], table.iloc[:, 1:], 1e-6)
    assert data["time"][0] == data["time_bnds"][0, 0] == np.datetime64("2019-10-26T00")


@pytest.mark.parametrize("zone, hour", [(BERLIN, 0), (BERLIN, 7), ("Europe/Lisbon", 9)])
def test_local_days_follow_the_clock(results, zone, hour):
    days = euradclim.extract_points(results, {"p": at(9, 9)}, day_ends=hour, timezone=zone)
    starts = (HOURS - pd.Timedelta("1h")).tz_convert(zone).tz_localize(None)
    expected = pd.Series(VALUES[:, 9, 9]).groupby((starts - pd.Timedelta(hours=hour)).date)
    assert list(days["hour_count"]) == list(expected.count()) and 25 in set(days["hour_count"])
    np.testing.assert_allclose(days["precip_mm"], expected.sum(min_count=20), 1e-6)
    assert set(days["end_time"].dt.hour) == {hour}


def test_start_and_end_are_of_the_zone_and_are_never_guessed(results):
    options = {"start": "2019-10-26T12:00", "end": "2019-10-26T13:00"}
    (row,) = euradclim.extract_points(results, {"p": at(9, 9)}, timezone="UTC+1", **options).values
    assert row[1] == pd.Timestamp("2019-10-26T12:00Z")
    for options, words in (
        ({"timezone": BERLIN, "start": "2019-10-27T02:00"}, "2019-10-27T02:00"),
        ({"timezone": "Mars"}, "Mars"),
        ({"timezone": "Asia/Kolkata", "day_ends": 0}, "Asia/Kolkata"),
    ):
        with pytest.raises(euradclim.InputError, match=words):
            euradclim.extract_points(results, POINTS, **options)


def test_the_highest_cell_of_a_day_is_that_of_the_days_sum(results):
    cells = VALUES[:, *AREA].reshape(96, -1)
    hours = euradclim.extract_catchments(results, block(*AREA), highest=True)
    assert list(hours) == ["name", "end_time", "precip_mm", "coverage", "highest_mm"]
    np.testing.assert_array_equal(hours["highest_mm"], cells.max(axis=1))
    days = euradclim.extract_catchments(results, block(*AREA), highest=True, day_ends=6, wide=True)
    expected = cells[6:78].reshape(3, 24, -1).sum(axis=1).max(axis=1)
    np.testing.assert_allclose(days["1:highest_mm"], [np.nan, *expected, np.nan], 1e-6)


def test_a_days_coverage_leaves_out_the_hours_that_its_sum_does(tmp_path):
    values = np.ones((24, *SMALL.shape), np.float32)
    values[:3, 10, 10] = np.nan
    (day,) = euradclim.extract_catchments(
        write_run(tmp_path, SMALL, values), block(*AREA), day_ends=0
    ).itertuples()
    assert (day.precip_mm, day.coverage, day.hour_count) == pytest.approx((21, 21 / 24, 21))


def test_unadjusted_and_doubted_values_are_marked(tmp_path):
    values, flags = np.ones((48, *SMALL.shape), np.float32), np.zeros((48, *SMALL.shape), np.int16)
    flags[0], flags[1, 10, 10], flags[2, 10, 10], flags[3] = 64, 4, 4, 128
    values[0], values[2, 10, 10], values[4], values[5], flags[5] = 30, 5, np.nan, 0, 64
    write_run(tmp_path, SMALL, values, flags)
    table = euradclim.extract_catchments(tmp_path, block(*AREA), quality=True)[:7]
    assert table["adjusted"].tolist() == [False, True, True, True, pd.NA, False, True]
    assert table["doubted"].tolist() == [False, False, True, False, pd.NA, False, False]
    days = euradclim.extract_catchments(tmp_path, block(*AREA), quality=True, day_ends=0)
    assert days["adjusted"].tolist() == [False, True] and not days["doubted"].any()


def test_without_a_layer_only_hours_without_any_gauge_are_known(tmp_path):
    write_run(tmp_path, SMALL, VALUES[:24])
    write_day(tmp_path, SMALL, FIRST, VALUES[:24], pairs=[0, 3] * 12)
    with pytest.warns(Caveat, match="quality layer"):
        table = euradclim.extract_points(tmp_path, {"p": at(9, 9)}, quality=True)
    assert table["adjusted"].tolist() == [False, pd.NA] * 12 and table["doubted"].isna().all()


@pytest.mark.parametrize("product", ["1h", "24h"])
def test_the_demos_marks_follow_its_quality_layer(demo, product):
    point = {"De Bilt": (52.10, 5.18)}
    table = euradclim.extract_points(demo.results, point, product, quality=True)
    layer, rain = demo.open("netcdf/quality/*/*.nc"), euradclim.open_run(demo.results)
    cell = np.hypot(rain.lat - 52.10, 0.61 * (rain.lon - 5.18)).compute().argmin(...)
    hours = pd.Series(rain["precipitation_amount"][cell].values.astype(float)) + 1e-9
    far = np.nan_to_num(layer["flags"][cell].values).astype(int) & 64 > 0
    length = int(product[:-1])
    under, whole = (pd.Series(np.convolve(v.fillna(0), [1] * length)) for v in (hours * far, hours))
    known = table["adjusted"].dropna()
    assert len(known) > 40 and known.index[0] >= length - 1 and known.any()
    assert known.tolist() == (under / whole < 0.25)[known.index].tolist()


def test_a_workbook_holds_times_numbers_and_text(results, here):
    assert extract(results, "o.xlsx", "--timezone", BERLIN) == 0
    header, *rows = openpyxl.load_workbook("o.xlsx").active.iter_rows()
    assert [cell.value for cell in header] == ["name", "end_time", "precip_mm"]
    name, time, _ = rows[96]
    assert (name.value, name.data_type) == ("=1+1", "s")
    assert time.value == datetime(2019, 10, 26, 3) and "+0200" in time.number_format
    np.testing.assert_allclose([row[2].value for row in rows[96:]], VALUES[:, 20, 30])


@pytest.mark.parametrize("command", ["extract", "extremes", "compare"])
def test_an_unknown_ending_is_refused(results, here, capsys, command):
    other = [str(results)] if command == "compare" else ["--point", *map(str, at(9, 9))]
    assert main([command, str(results), *other, "-o", "o.xls"]) == 1
    assert ".xlsx" in capsys.readouterr().err and not os.path.exists("o.xls")


_MODEL = """[OPTIONS]
FLOW_UNITS CMS
START_DATE 10/26/2019
START_TIME 00:00
END_DATE 10/30/2019
END_TIME 06:00
REPORT_STEP 00:30:00
WET_STEP 00:05:00
ROUTING_STEP 60
[RAINGAGES]
{gauge}
[SUBCATCHMENTS]
S {name} O 10 50 100 1 0
[SUBAREAS]
S 0.01 0.1 0 0 100 OUTLET
[INFILTRATION]
S 3 0.5 4 7 0
[OUTFALLS]
O 0 FREE
[REPORT]
SUBCATCHMENTS ALL
"""


def rain_in_swmm(path):
    """In mm/h, at half past each hour. The gauge is the one that the file itself proposes."""
    gauge = path.read_text().splitlines()[1].removeprefix(";[RAINGAGES] ")
    path.with_suffix(".inp").write_text(_MODEL.format(gauge=gauge, name=gauge.split()[0]))
    solver.swmm_run(*(str(path.with_suffix(ending)) for ending in (".inp", ".rpt", ".out")))
    output.open(handle := output.init(), str(path.with_suffix(".out")))
    rates = output.get_subcatch_series(handle, 0, shared_enum.SubcatchAttribute.RAINFALL, 0, 200)
    output.close(handle)
    return np.array(rates)[::2]


def test_swmm_gets_each_hours_rain_in_that_hour(results, here, capsys):
    assert extract(results, "rain.dat") == 0 and "Bad_Neuenahr" in capsys.readouterr().err
    np.testing.assert_allclose(rain_in_swmm(here / "rain.dat")[:96], VALUES[:, 9, 9], 1e-5, 1e-6)
    assert extract(results, "local.dat", "--timezone", BERLIN) == 1
    advice = capsys.readouterr().err.split("like ")[-1].rstrip(".\n").split()
    assert extract(results, "local.dat", *advice) == 0
    np.testing.assert_allclose(rain_in_swmm(here / "local.dat")[1:97], VALUES[:, 9, 9], 1e-5, 1e-6)


def test_swmm_gets_no_gap_as_dry_unasked(results, here, capsys):
    assert extract(results, "days.dat", "--day-ends", "6") == 1
    assert "--gaps-as-dry" in capsys.readouterr().err and not os.path.exists("days.dat")
    assert extract(results, "days.dat", "--day-ends", "6", "--gaps-as-dry") == 0
    assert rain_in_swmm(here / "days.dat").sum() == pytest.approx(VALUES[6:78, 9, 9].sum(), 1e-5)


def test_a_period_beyond_the_results_is_told(results):
    with warnings.catch_warnings(action="error"):
        euradclim.open_run(results, start="2019-10-26", end="2019-10-30")
    for period in ({"start": "2019-10-25T23:00"}, {"end": "2019-10-30T01:00"}):
        with pytest.warns(Caveat, match="2019-10-26 00:00 .* 2019-10-30 00:00"):
            euradclim.extract_points(results, POINTS, **period)


def test_a_run_with_unadjusted_hours_says_so(tmp_path):
    manifest = write_run(tmp_path, SMALL, VALUES[:24]) / "manifest.json"
    notice = "3 hour(s) with radar have no gauge value and are not adjusted."
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"notices": [notice]}))
    with pytest.warns(Caveat, match="3 hour.*--quality"):
        euradclim.extract_points(tmp_path, POINTS)


@pytest.mark.filterwarnings("ignore:Variable time has datetime")
def test_a_product_that_xarray_saved_again_is_read_or_refused(tmp_path):
    (path,) = write_run(tmp_path, SMALL, values := showers(1, SMALL)).glob("netcdf/1h/*/*.nc")
    (data := xr.load_dataset(path)).to_netcdf(path)
    np.testing.assert_array_equal(euradclim.open_run(tmp_path)["precipitation_amount"], values)
    assert euradclim.plot_map(data.isel(time=0)).axes[0].images
    for other in (data.drop_encoding(), data.isel(time=slice(1, None)), data.sortby("y")):
        other.to_netcdf(path)
        with pytest.raises(euradclim.InputError, match=path.name):
            euradclim.open_run(tmp_path)


@pytest.mark.skipif(not shutil.which("cc"), reason="it builds a stand-in for such a file system")
def test_netcdf_is_written_where_there_are_no_locks(results, here):
    (here / "no.c").write_text("#include <errno.h>\nint flock() { errno = ENOLCK; return -1; }")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "no.so", "no.c"], check=True)
    own = {k: v for k, v in os.environ.items() if k != "HDF5_USE_FILE_LOCKING"}
    command = [sys.executable, "-m", "euradclim", "sum", results, "--end", HOURS[1].isoformat()]
    subprocess.run([*command, "-o", "s.nc"], env=own | {"LD_PRELOAD": "./no.so"}, check=True)
    np.testing.assert_array_equal(xr.load_dataset("s.nc")["precipitation_amount"][0], VALUES[1])


def test_small_sizes_are_in_megabytes():
    assert list(map(format_size, (0.0002, 0.004, 2.34, 1500))) == [
        "under 1 MB",
        "4 MB",
        "2.3 GB",
        "1,500 GB",
    ]
