"""Composites on other grids and of other quantities: real ones, and headers like those reported."""

import shutil
from datetime import datetime, timedelta

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import DATA, SMALL, needs_data, period
from inprocess import dataset, made
from pyproj import CRS, Geod, Proj

from euradclim.config.load import validate
from euradclim.core.errors import BrokenFile, InputError
from euradclim.core.grid import Grid
from euradclim.demo.files import write_composite
from euradclim.inputs.grids.corners import CORNERS, from_corners
from euradclim.planning.survey import take_survey

NOON = datetime(2020, 1, 1, 12)
UNFILTERED = {"gabella": {"enabled": False}}


def config_for(day=NOON, **radar):
    return {"period": period(f"{day:%Y-%m-%d}"), "radar": {"path": "radar", **radar}, **UNFILTERED}


def notices(config):
    return " ".join(take_survey(validate(config)).notices)


@needs_data
@pytest.mark.parametrize(
    "pattern, end, step, cells, total, largest, reported",
    [
        ("comp4*", "2014-03-25T09:00", 15, 1227780, 29181.0, 5.15, "1917.00 x 1023.00"),
        ("RAD_CU*", "2022-08-30T22:35", 5, 407437, 6175.5, 23.01, "716.69 x 721.07"),
        ("belgium*", "2019-06-06T00:00", 60, 355626, 689465.1, 23.02, "UR and LL"),
        ("composite_rs*", "2026-07-03T08:00", 60, 700096, 2927.9, 6.31, ":50"),
    ],
)
def test_real_composites(here, pattern, end, step, cells, total, largest, reported):
    (here / "radar").mkdir()
    source, end = next((DATA / "composites").glob(pattern)), datetime.fromisoformat(end)
    path, day = shutil.copyfile(source, here / "radar" / source.name), end - timedelta(minutes=1)
    config = config_for(day)
    assert reported in notices(config)
    with xr.open_dataset(made(config, f"intermediate/filtered/{day:%Y/%Y%m%d}.nc")[0]) as data:
        rate, grid = data["rate"].sel(time=end).values, Grid.from_json(data.attrs["grid"])
        assert data.sizes["time"] == 1440 // step
    assert np.isfinite(rate).sum() == cells
    assert np.nansum(rate, dtype=float) == pytest.approx(total, abs=0.06)
    assert np.nanmax(rate) == pytest.approx(largest, abs=0.006)
    with h5py.File(path) as file:
        stated = [file["where"].attrs[f"{c}_{a}"] for c in ("LL", "UR") for a in ("lon", "lat")]
    assert grid.corners["LL"] + grid.corners["UR"] == pytest.approx(np.ravel(stated), abs=1e-4)
    assert bool(grid.ground_scale) == pattern.startswith("comp4")


KNMI = "+proj=stere +lat_0=90 +lon_0=0 +lat_ts=60 +a=6378.137 +b=6356.752 +x_0=0 +y_0=0"
METRES = KNMI.replace("6378.137", "6378137").replace("6356.752", "6356752")


def corners_of(cols, rows, inset=0.0, names=CORNERS):
    def corner(east, south):
        x, y = (east * cols + inset * (1 - 2 * east), south * rows + inset * (1 - 2 * south))
        return Proj(METRES)(1000 * x, -3650_000 - 1000 * y, inverse=True)

    return {name: corner(*CORNERS[name]) for name in names}


@pytest.mark.parametrize(
    "projdef, size, corners, span, reported",
    [
        (METRES, 1000, corners_of(800, 800), (800, 800), ""),
        (KNMI, 1, corners_of(800, 800), (800, 800), "kilometre"),
        (KNMI, 1000, corners_of(800, 800), (800, 800), "kilometre"),
        (f"{METRES} +units=km", 1, corners_of(800, 800), (800, 800), "kilometre"),
        (METRES, 1000, corners_of(800, 800, 0.5), (800, 800), "centres"),
        (METRES, 1000, corners_of(801, 801), (801, 801), "801.00 x 801.00"),
        (METRES, 1000, corners_of(804.27, 793.65), (804.27, 793.65), "793.65 x 804.27"),
        (METRES, 1010, corners_of(800, 800, names=["UL", "LR"]), (800, 800), "UL and LR"),
    ],
)
def test_the_corners_give_the_grid(projdef, size, corners, span, reported):
    grid, remark, *_ = from_corners(projdef, corners, (size, size), (800, 800))
    assert reported in remark and bool(reported) == bool(remark) and grid.ground_scale is None
    assert (grid.left, grid.top) == pytest.approx((0, -3650_000), abs=0.1)
    assert (grid.dx * 0.8, grid.dy * 0.8) == pytest.approx(span, abs=1e-3)
    point = 5.2, 52.1
    assert np.ravel(grid.project(*point)) == pytest.approx(Proj(grid.projdef)(*point))
    assert np.ravel(grid.project(*point)) == pytest.approx(Proj(METRES)(*point))


@pytest.mark.parametrize(
    "corners, words",
    [
        (corners_of(840, 800), "800.00 x 840.00.*1000 x 1000 m"),
        (corners_of(800, -800), "-800.00 x 800.00"),
        (corners_of(800, 800) | corners_of(806, 800, names=["UR"]), "rectangle"),
    ],
)
def test_a_misfit_too_large_is_refused_with_its_figures(corners, words):
    with pytest.raises(BrokenFile, match=words):
        from_corners(METRES, corners, (1000, 1000), (800, 800))


@pytest.mark.parametrize("method", ["paper", "improved"])
def test_mercator_merges_like_a_true_grid(here, method):
    """Both grids have cells of 1 km on the ground around one point, under even rain."""
    centre, geod, fields = (15.0, 60.0), Geod(a=6378137, f=0), []
    lon, lat, _ = geod.fwd([15.0] * 3, [60.0] * 3, [0, 120, 240], [12000, 9000, 17000])
    gauges = {"station": list("abc"), "lat": lat, "lon": lon, "precip_mm": [4, 1, 2.5]}
    pd.DataFrame(gauges).assign(end_time=NOON, hours=1).to_csv("gauges.csv", index=False)
    for projdef, cell in (("+proj=aeqd +lat_0=60 +lon_0=15", 1000.0), ("+proj=merc", 2000.0)):
        x, y = Proj(projdef := f"{projdef} +R=6378137")(*centre)
        grid = Grid.build(projdef, x - 30 * cell, y + 30 * cell, cell, cell, 60, 60)
        for back in range(4):
            end = NOON - timedelta(minutes=15 * back)
            write_composite(here / f"radar/{end:%Y%m%d%H%M}.h5", np.full((60, 60), 2.0), grid, end)
        config = config_for() | {"gauges": {"path": "gauges.csv"}, "method": method}
        targets = (
            "netcdf/1h/2020/precipitation_1h_20200101.nc",
            "netcdf/quality/2020/quality_20200101.nc",
        )
        hours, quality = (xr.load_dataset(p).sel(time=NOON) for p in made(config, *targets))
        fields.append((hours["precipitation_amount"].values, quality["gauge_distance_km"].values))
    assert "scale is 2 at the grid's centre" in notices(config) and grid.cell_km2 == pytest.approx(
        1
    )
    assert np.ptp(fields[0][0]) > 0.5
    assert np.abs(fields[1][0] - fields[0][0]).mean() < 0.03
    np.testing.assert_allclose(fields[1][1], fields[0][1], atol=1.01)
    assert grid.crop((slice(0, 5), slice(0, 5))).ground_scale == grid.ground_scale


def stack(values, units, minutes=15, **attrs):
    times = pd.date_range(end=NOON, periods=len(values), freq=f"{minutes}min")
    axes = {"time": times, "y": ("y", SMALL.y, {"units": "m"}), "x": ("x", SMALL.x, {"units": "m"})}
    rain = ("time", "y", "x"), values, {"units": units, "grid_mapping": "crs", **attrs}
    return xr.Dataset({"rain": rain, "crs": ((), 0, CRS(SMALL.projdef).to_cf())}, axes)


def with_bounds(data, before, after):
    offsets = np.array([-before, after], "timedelta64[m]")
    data["time_bnds"] = ("time", "nv"), data["time"].values[:, None] + offsets
    data["time"].attrs["bounds"], data["time"].encoding["units"] = (
        "time_bnds",
        "minutes since 2020-01-01",
    )
    return data


def in_km(data):
    mapping = {k: v / 1000 if k.startswith("false_") else v for k, v in data["crs"].attrs.items()}
    data["crs"].attrs = {key: value for key, value in mapping.items() if key != "crs_wkt"}
    return data.assign_coords({a: (a, data[a].values / 1000, {"units": "km"}) for a in "xy"})


RATES = np.random.default_rng(0).gamma(0.5, 4, (12, *SMALL.shape)).round(2)
RATES[:, 0, :3], RATES[:, 1, :5] = np.nan, 0
with np.errstate(divide="ignore"):
    DECIBELS = 10 * np.log10(300 * RATES[2::3] ** 1.4)
STACKS = {
    "rates": lambda: stack(RATES[2::3], "mm/h"),
    "flux, turned": lambda: (
        stack(RATES[2::3] / 3600, "kg m-2 s-1")
        .isel(y=slice(None, None, -1))
        .transpose("x", "time", "y")
    ),
    "kilometres": lambda: in_km(stack(RATES[2::3], "mm h-1")),
    "reflectivity": lambda: stack(DECIBELS, "dBZ"),
    "sums": lambda: with_bounds(stack(RATES / 12, "mm", 5), 5, 0),
    "sums by their start": lambda: with_bounds(
        stack(RATES / 12, "kg m-2", 5).pipe(
            lambda d: d.assign(time=d.time - np.timedelta64(5, "m"))
        ),
        0,
        5,
    ),
    "mean rates": lambda: with_bounds(stack(RATES, "mm/hr", 5, cell_methods="time: mean"), 5, 0),
}


@pytest.mark.parametrize("kind", STACKS)
def test_cf_stacks(here, kind):
    (here / "radar").mkdir()
    data = STACKS[kind]()
    packed = {"rain": {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -99}}
    options = {"format": "NETCDF3_CLASSIC", "encoding": packed} if kind == "rates" else {}
    data.to_netcdf(here / "radar/rain_20200101.nc", **options)
    config = config_for() | {"gabella": {"enabled": False, "zr_a": 300, "zr_b": 1.4}}
    hours = dataset(config, "intermediate/hourly/2020/20200101.nc")
    expected = (RATES if "time_bnds" in data else RATES[2::3]).mean(axis=0)
    np.testing.assert_allclose(hours["precipitation_amount"].sel(time=NOON), expected, 1e-5)
    assert Grid.from_json(hours.attrs["grid"]).is_like(SMALL)


def in_degrees(data):
    return data.rename(x="lon", y="lat").assign_coords(lon=np.arange(40.0), lat=np.arange(32.0))


def misplaced(data):
    lon, lat = SMALL.lonlat()
    return data.assign_coords(lon=(("y", "x"), lon + 1), lat=(("y", "x"), lat))


@pytest.mark.parametrize(
    "change, words",
    [
        (lambda d: d.assign(rain=d.rain.drop_attrs()), "rain.nc.*radar.unit"),
        (lambda d: d.assign(more=d.rain), "rain, more.*radar.variable"),
        (lambda d: d.drop_vars("crs"), "rain.nc.*projection.*radar.crs"),
        (lambda d: d.drop_vars("time"), "rain.nc.*time coordinate"),
        (lambda d: d.isel(x=[0, 1, 5]), "rain.nc.*axis x"),
        (lambda d: d.assign_coords(x=d.x / 1000, y=d.y / 1000), "rain.nc.* 2 x 2 m"),
        (
            lambda d: d.assign(rain=d.rain.assign_attrs(units="mm")),
            "radar.step_minutes",
        ),
        (in_degrees, " 1 x 1 m.*radar.crs"),
        (misplaced, "lat and lon.* 3[0-9.]+ cells"),
    ],
)
def test_what_a_stack_lacks_is_named(here, change, words):
    (here / "radar").mkdir()
    change(stack(RATES[2::3], "mm/h")).to_netcdf(here / "radar/rain.nc")
    with pytest.raises(InputError, match=words):
        raise InputError(take_survey(validate(config_for())).failure)


def test_other_netcdf_beside_the_composites_is_left_alone(here):
    write_composite(here / "radar/202001011200.h5", RATES[0], SMALL, NOON)
    for number in range(1000, 1009):
        xr.Dataset({"ct": (("y", "x"), [[1]])}).to_netcdf(here / f"radar/cloud{number}.nc")
    (here / "radar/cloud1001.nc").write_text("never opened")
    (here / "radar/junk.nc").write_text("not among the composites")
    assert not take_survey(validate(config_for() | {"strict": True})).problems
