"""Cloud types in generated files: CLAAS-2, and CF on several kinds of grid."""

import shutil
from datetime import date, datetime

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import SMALL, kinds
from pyproj import Proj

from euradclim.config.model import Cloud
from euradclim.core.errors import InputError
from euradclim.core.grid import Domain
from euradclim.core.timeline import QUARTERS
from euradclim.inputs.cloud import classes
from euradclim.inputs.cloud.day import CloudReading
from euradclim.inputs.slots import Slots
from euradclim.planning.inventory import scan_cloud
from euradclim.science.clutter.cloud_mask import MAY_RAIN, RAINLESS, UNSEEN
from euradclim.science.resampling import Pixels
from euradclim.store import cache

GEOS = "+proj=geos +a=6378169.0 +b=6356583.8 +lon_0=0.0 +h=35785831.0"
DAY = date(2020, 1, 1)


def clouds_in(folder, day=DAY, **settings):
    cloud = Cloud(path=str(folder), **settings)
    inventory = scan_cloud(cloud, "results", {day}, QUARTERS, SMALL)
    with Slots("cloud", day, QUARTERS, inventory.days[day]) as slots:
        images = CloudReading.take(cloud).images(slots, Domain(SMALL, SMALL, SMALL), "")
        found = {slot: image.on_radar_grid() for slot in range(96) if (image := images.read(slot))}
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
        return np.flatnonzero(classes.establish(*given, "f.nc") == RAINLESS).tolist()

    assert rainless(flags, "geo2018", classes.SCHEMES["msg2012"]) == [1, 2, 4, 5, 6]
    assert classes.establish(flags, None, None, "f.nc")[0] == UNSEEN
    assert rainless({}, "geo2018", classes.SCHEMES["msg2012"]) == [1, 2, 3, 4, 11, 12, 13]
    assert rainless({}, None, classes.SCHEMES["msg2012"]) == [1, 2, 3, 4, 15, 16, 17]
    phases = {"flag_meanings": "clear fog water opaque_ice cirrus", "flag_values": np.arange(5)}
    with pytest.raises(InputError, match="cannot be established"):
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
