"""Cloud types in generated files: CLAAS-2, and CF on several kinds of grid."""

import shutil
from datetime import date, datetime, timedelta

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import DATA, SMALL, kinds, needs_data
from pyproj import Proj

from euradclim.config.model import Cloud
from euradclim.core.errors import InputError
from euradclim.core.grid import Domain
from euradclim.core.timeline import QUARTERS, Cadence
from euradclim.demo.files import Satellite
from euradclim.inputs.cloud import classes
from euradclim.inputs.cloud.day import CloudReading
from euradclim.inputs.files.slots import Slots
from euradclim.science.clutter.cloud_mask import MAY_RAIN, RAINLESS, UNSEEN
from euradclim.science.resampling import Pixels
from euradclim.store import cache
from euradclim.survey.cloud_files import CloudFiles

GEOS = "+proj=geos +a=6378169.0 +b=6356583.8 +lon_0=0.0 +h=35785831.0"
DAY = date(2020, 1, 1)


def clouds_in(folder, day=DAY, cadence=QUARTERS, **settings):
    cloud = Cloud(path=str(folder), **settings)
    inventory = CloudFiles(cloud, "results", {day}, SMALL).inventory([day], cadence)
    with Slots("cloud", day, cadence, inventory.days.get(day, [])) as slots:
        images = CloudReading.take(cloud).images(slots, Domain(SMALL, SMALL, SMALL))
        found = {
            slot: image.on_radar_grid()
            for slot in range(cadence.per_day)
            if (image := images.read(slot))
        }
    return found, inventory.problems + slots.problems


@pytest.mark.parametrize(
    "start, left, top, shape",
    [
        (datetime(2017, 12, 5, 23, 45), -5454733.16, 5454733.16, (1, 3636, 3636)),
        (datetime(2017, 12, 6, 0, 0), -5456233.36, 5456233.36, (3636, 3636)),
    ],
)
def test_claas2_on_either_side_of_its_georeferencing_change(here, start, left, top, shape):
    checkered = (np.add.outer(np.arange(3636), np.arange(3636)) % 2 * 11 + 1).astype(np.uint8)
    with h5py.File(here / f"CMAin{start:%Y%m%d%H%M}00305SVMSG01MD.nc", "w") as file:
        file["ct"] = checkered.reshape(shape)
        file.attrs.update(CMSAF_proj4_params=GEOS, time_coverage_start=f"{start.isoformat()}Z")
    x, y = Proj(GEOS)(*SMALL.lonlat())
    pixel = 2 * 5454733.16 / 3636
    codes = checkered[((top - y) // pixel).astype(int), ((x - left) // pixel).astype(int)]
    ((slot, clouds),) = clouds_in(here, start.date(), scheme="msg2012")[0].items()
    assert slot == start.hour * 4 + start.minute // 15
    np.testing.assert_array_equal(clouds, np.where(codes == 1, RAINLESS, MAY_RAIN))
    with pytest.raises(InputError, match=r"(?s)CMAin.*scheme: msg2012"):
        clouds_in(here, start.date())


def cf_file(kind):
    """Clear north-east of a point in the first image, cloud in the second, no data in the third."""
    lon, lat = SMALL.lonlat()
    split = round(lon.mean(), 1), round(lat.mean(), 1)
    expected = (lon > split[0]) & (lat > split[1])
    if kind == "lat/lon":
        axes = {"lat": np.arange(51.005, 54, 0.01), "lon": np.arange(3.005, 8, 0.01)}
        first = xr.DataArray(
            (axes["lat"] > split[1])[:, None] & (axes["lon"] > split[0]), axes, list(axes)
        )
    elif kind == "curvilinear":
        first = xr.DataArray(
            expected, {"lat": (("j", "i"), lat), "lon": (("j", "i"), lon)}, ("j", "i")
        )
    elif kind == "bare":
        first = xr.DataArray(expected, dims=("y", "x"))
    else:
        first = xr.DataArray(expected, {"y": SMALL.y, "x": SMALL.x}, ("y", "x"))[::-1]
    frames = [xr.where(first, 1, 8), xr.full_like(first, 8, int), xr.full_like(first, -1, int)]
    times = pd.Index(pd.date_range("2020-01-01 12:00", periods=3, freq="15min"), name="time")
    data = xr.concat(frames, times).astype(np.int16).to_dataset(name="ct")
    if kind == "mapped":
        data["crs"] = xr.DataArray(0, attrs=SMALL.cf)
        data["ct"].attrs["grid_mapping"] = "crs"
    return data, expected


@pytest.mark.parametrize(
    "kind", ["lat/lon", "curvilinear", "bare", "south up", "mapped", "classic"]
)
def test_cf_files_with_several_slots(here, kind):
    data, clear = cf_file(kind)
    data.to_netcdf(here / "clouds.nc", format="NETCDF3_CLASSIC" if kind == "classic" else "NETCDF4")
    found, problems = clouds_in(here, rainless_classes=[1])
    assert list(found) == [48, 49, 50] and not problems
    assert 0 < clear.sum() < clear.size
    np.testing.assert_array_equal(found[48] == RAINLESS, clear)
    assert (found[49] == MAY_RAIN).all() and (found[50] == UNSEEN).all()


def test_broken_cloud_files_are_reported(here):
    data = cf_file("bare")[0]
    data.isel(x=slice(5)).to_netcdf(here / "wrong_grid.nc")
    data.rename(ct="cma").to_netcdf(here / "other_product.nc")
    (here / "CMAin20200101000000305SVMSG01MD.nc").write_bytes(b"")
    (here / "S_NWC_CT_MSG4_X_20200101T001500Z.nc").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(99))
    (here / "S_NWC_CMA_MSG4_X_20200101T001500Z.nc").write_text("another product, never opened")
    found, problems = clouds_in(here, scheme="geo2018")
    assert not found and kinds(problems) == {"broken": 4}


def test_classes_come_from_the_flags_then_the_kind_then_the_config():
    names = (
        "non-processed cloud_free_land land_contaminated_by_snow very_low_clouds "
        "high_semitransparent_thin_clouds high_semitransparent_meanly_thick_clouds "
        "high_semitransparent_thick_clouds high_semitransparent_above_snow_ice"
    )
    flags = {"flag_meanings": names, "flag_values": np.arange(8)}

    def rainless(*given):
        return np.flatnonzero(classes.establish(*given, "f.nc").table() == RAINLESS).tolist()

    assert rainless(flags, "geo2018", classes.SCHEMES["msg2012"]) == [1, 2, 4, 5, 6]
    assert classes.establish(flags, None, None, "f.nc").table()[0] == UNSEEN
    assert rainless({}, "geo2018", classes.SCHEMES["msg2012"]) == [1, 2, 3, 4, 11, 12, 13]
    assert rainless({}, None, classes.SCHEMES["msg2012"]) == [1, 2, 3, 4, 15, 16, 17]
    phases = {"flag_meanings": "clear fog water opaque_ice cirrus", "flag_values": np.arange(5)}
    with pytest.raises(InputError, match=r"(?s)f\.nc.*rainless_classes"):
        rainless(phases, None, None)


def test_damaged_caches_and_failed_resampling_are_not_put_down_to_the_file(here, monkeypatch):
    cf_file("bare")[0].to_netcdf(here / "clouds.nc")
    before = clouds_in(here, rainless_classes=[1])[0]
    cached = [path for path in cache.FOLDER.rglob("*") if path.is_file()]
    assert {path.suffix for path in cached} == {".json", ".npy"}
    for path in cached:
        path.write_bytes(b"")
    found, problems = clouds_in(here, rainless_classes=[1])
    assert not problems and np.array_equal(found[48], before[48])
    shutil.rmtree(cache.FOLDER)
    monkeypatch.setattr(Pixels, "over", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        clouds_in(here, rainless_classes=[1])


HEIGHT_M, PIXEL_M = 35785863.0, 3000.403357
REAL_START, REAL_SLOT = datetime(2023, 3, 13, 9, 45), 39


def real_geo(folder, projection=None, axes=1.0, name=None):
    source = next((DATA / "cloud").glob("*.nc"))
    folder.mkdir()
    with h5py.File(shutil.copyfile(source, folder / (name or source.name)), "r+") as file:
        if projection:
            file.attrs["gdal_projection"] = f"+proj=geos {projection} +lon_0=0 +sweep=y"
        for axis in ("nx", "ny"):
            file[axis][...] = file[axis][...] * axes
        del file.attrs["nominal_product_time"]
    return clouds_in(folder, REAL_START.date())


@needs_data
@pytest.mark.parametrize(
    "projection, axes",
    [
        ("+a=6378.137000 +b=6356.752300 +h=35785.863000", 1),
        ("+a=6378.137000 +b=6356.752300 +h=35785.863000", 0.001),
        ("+a=6378137 +b=6356752.3 +h=35785863 +units=km", 1),
        ("+a=0.178231 +b=0.177633 +h=1.000000", 1),
        ("+a=0.178231 +b=0.177633 +h=1.000000", 1 / HEIGHT_M),
    ],
)
def test_a_real_image_in_other_units_and_without_its_nominal_time(here, projection, axes):
    expected = clouds_in(DATA / "cloud", REAL_START.date())[0][REAL_SLOT]
    assert 0.02 < (expected == RAINLESS).mean() < 0.98
    found, problems = real_geo(
        here / "changed", projection, axes, "no time.nc" if axes < 1 else None
    )
    assert list(found) == [REAL_SLOT] and not problems
    assert (found[REAL_SLOT] != expected).mean() < 0.005


@needs_data
@pytest.mark.parametrize(
    "projection, axes, words",
    [
        (None, 1000, "3e+06 m"),
        (None, 0.001, " 3 m"),
        ("+a=63781.37 +b=63567.52 +h=357858.63", 1, "earth"),
    ],
)
def test_pixels_of_an_impossible_size_are_refused(here, projection, axes, words):
    found, (problem,) = real_geo(here / "changed", projection, axes)
    assert not found and problem.kind == "broken" and words in problem.cause


def test_degrees_of_an_impossible_size_are_refused(here):
    data = cf_file("lat/lon")[0].isel(lat=[0, 299], lon=[0, 499])
    data.to_netcdf(here / "clouds.nc")
    problem = clouds_in(here, rainless_classes=[1])[1][0]
    assert problem.kind == "broken" and problem.file.endswith("clouds.nc")
    assert "5.539e+05 x 3.319e+05 m" in problem.cause


def claas_cut(folder, edition, start, unit, axes_shift_m=0.0):
    """A checkerboard of clear sky and cloud. Returns where the sky is clear, in SMALL's cells."""
    x, y = Proj(GEOS)(*SMALL.lonlat())
    cols = np.arange(x.min() // PIXEL_M - 3, x.max() // PIXEL_M + 4)
    rows = np.arange(y.max() // PIXEL_M + 4, y.min() // PIXEL_M - 3, -1)
    cloudy, scale = np.add.outer(rows, cols) % 2, 35785831.0 if unit == "radian" else 1
    axes = {
        "time": [start],
        "y": ("y", (rows * PIXEL_M - axes_shift_m) / scale, {"units": unit}),
        "x": ("x", (cols * PIXEL_M + axes_shift_m) / scale, {"units": unit}),
    }
    mapping = {
        "grid_mapping_name": "geostationary",
        "perspective_point_height": 35785831.0,
        "longitude_of_projection_origin": 0.0,
        "sweep_angle_axis": "y",
        "semi_major_axis": 6378169.0,
        "semi_minor_axis": 6356583.8,
    }
    data = xr.Dataset({"projection": ((), 0, mapping)}, axes, {"CMSAF_proj4_params": GEOS})
    data["cma"] = ("time", "y", "x"), cloudy[None].astype(np.int8)
    displaced = start < datetime(2017, 12, 6)
    if edition == 3:
        data["georef_offset_corrected"] = "time", [int(not displaced)]
    else:
        data["ct"] = (1 + 7 * data["cma"]).assign_attrs(grid_mapping="projection")
    data.to_netcdf(folder / f"CMAin{start:%Y%m%d%H%M%S}{edition + 1}05SVMSG01UD.nc")
    half = displaced / 2
    return (np.round(x / PIXEL_M - half) + np.round(y / PIXEL_M + half)) % 2 == 0


@pytest.mark.parametrize(
    "edition, year, unit, axes_shift_m",
    [
        (3, 2020, "radian", 0),
        (3, 2015, "m", 0),
        (3, 2015, "m", PIXEL_M / 2),
        (2, 2020, "m", 0),
        (2, 2015, "m", 0),
    ],
)
def test_regional_cuts_of_claas(here, edition, year, unit, axes_shift_m):
    start = datetime(year, 1, 1, 12)
    clear = claas_cut(here, edition, start, unit, axes_shift_m)
    (here / f"CPPin{start:%Y%m%d%H%M%S}405SVMSG01UD.nc").write_text("never opened")
    # Under this scheme 1 is clear sky, and in CLAAS-3's mask it is cloud.
    for settings in [{"scheme": "msg2012"}] + [{}] * (edition == 3):
        found, problems = clouds_in(here, start.date(), **settings)
        assert list(found) == [48] and not problems
        assert ((found[48] == RAINLESS) != clear).mean() < 0.002 and (found[48] != UNSEEN).all()


@pytest.mark.parametrize(
    "scan_minutes, step, expected",
    [
        (15, 15, {15: 0, 30: 15, 45: 30, 60: 45}),
        (10, 15, {15: 0, 30: 20, 45: 30, 60: 50}),
        (5, 15, {15: 0, 30: 15, 45: 30, 60: 45}),
        (15, 5, {5 + 5 * i: 15 * (i // 3) for i in range(12)}),
        (10, 10, {10 + 10 * i: 10 * i for i in range(6)}),
        (15, 60, {60: 45}),
    ],
)
def test_each_composite_gets_the_nearest_scan(here, scan_minutes, step, expected):
    """Each scan is cloudy in as many rows as it starts minutes after midnight, over two."""
    satellite, rows = Satellite(SMALL), np.arange(SMALL.rows)[:, None] * np.ones(SMALL.cols)
    for minute in range(0, 60, scan_minutes):
        start = datetime(2020, 1, 1) + timedelta(minutes=minute)
        satellite.write_geo(here, rows < minute / 2, start)
    found = clouds_in(here, cadence=Cadence(step))[0]
    minutes = {(s + 1) * step: 2 * (c == MAY_RAIN).sum() / SMALL.cols for s, c in found.items()}
    assert {end: minutes[end] for end in expected} == pytest.approx(expected, abs=2.4)


def test_no_neighbour_stands_in_for_a_missing_scan(here):
    for minute in (0, 30):
        Satellite(SMALL).write_geo(
            here, np.ones(SMALL.shape, bool), datetime(2020, 1, 1, 0, minute)
        )
    assert list(clouds_in(here)[0]) == [0, 2]
