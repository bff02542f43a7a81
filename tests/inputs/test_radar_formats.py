"""Stores, nested archives, projections, codes and the `radar.*` settings, on generated files."""

import gzip
import io
import json
import random
import re
import shutil
import tarfile
from datetime import datetime, timedelta

import h5py
import numpy as np
import pandas as pd
import pytest
import rasterio
import wradlib
import xarray as xr
from helpers import DATA, TINY, needs_data, period
from inprocess import dataset, made
from pyproj import CRS, Transformer

from euradclim.cli import main
from euradclim.config.load import validate
from euradclim.core.errors import BrokenFile, InputError
from euradclim.core.grid import Domain, Grid
from euradclim.core.timeline import Cadence
from euradclim.demo.files import write_composite
from euradclim.inputs.files import archive
from euradclim.inputs.grids.coding import Coding
from euradclim.inputs.radar.day import RadarReading
from euradclim.planning.survey import take_survey
from euradclim.running.resources import ResourceRequests
from euradclim.survey import radar_files

NOON, HOURLY = datetime(2020, 1, 1, 12), "intermediate/hourly/2020/20200101.nc"


def config(last="2020-01-01", **radar):
    own = {"radar": {"path": "radar", **radar}, "gabella": {"enabled": False}}
    return {"period": period("2020-01-01", last), **own}


def survey(*last, **radar):
    return take_survey(validate(config(*last, **radar)))


def noon(**radar):
    return dataset(config(**radar), HOURLY)["precipitation_amount"].sel(time=NOON).values


def stack(times, crs=TINY.projdef, x=TINY.x, y=TINY.y, **attrs):
    """Each frame holds its hour of the day, in mm/h."""
    values = np.multiply.outer(pd.DatetimeIndex(times).hour, np.ones((len(y), len(x)), "f4"))
    rain = ("time", "y", "x"), values, {"units": "mm/h", "grid_mapping": "crs", **attrs}
    mapping = crs if isinstance(crs, dict) else CRS(crs).to_cf()
    return xr.Dataset({"rain": rain, "crs": ((), 0, mapping)}, {"time": times, "y": y, "x": x})


@pytest.fixture
def radar(here):
    (here / "radar").mkdir()
    return here / "radar"


@pytest.mark.parametrize("version, chunk", [(2, 1), (3, 10)])
def test_appending_to_a_store_changes_only_the_new_days(radar, version, chunk):
    times, store = pd.date_range("2020-01-01 01:00", periods=72, freq="h"), radar / "rain"
    options = {"zarr_format": version, "consolidated": False}
    stack(times[:48]).to_zarr(store, encoding={"rain": {"chunks": (chunk, 8, 16)}}, **options)
    made(config("2020-01-02"), HOURLY, HOURLY.replace("0101", "0102"))
    before = survey("2020-01-03")
    keys = [before.file_keys[day] for day in before.days]
    stack(times[48:]).to_zarr(store, append_dim="time", **options)
    after = survey("2020-01-03")
    assert [after.file_keys[day] == key for day, key in zip(after.days, keys, strict=True)] == [
        1,
        1,
        0,
    ]
    assert (noon() == 12).all()

    (stack(times[:1]) + 1)[["rain"]].drop_vars(["x", "y"]).to_zarr(
        store, region={"time": slice(0, 1)}, **options
    )
    changed = survey("2020-01-02")
    assert list(changed.raw_changes) == ["20200101"]
    for path in store.glob("rain/c/[0-2]" if version == 3 else "rain/?.*"):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    assert changed.days[0] in survey("2020-01-02").losses


def radolan(end, value=5, version=3, shape=(900, 900)):
    words = np.full(shape, value, "<u2")
    words[0, :3] = 0x2000 | 2500, 0x8000 | 2490, 0x1000 | 7
    header = f"RW{end:%d%H%M}10000{end:%m%y}BY1620153VS{version:2}SW   2.21.0PR E-01INT  60"
    header += f"GP{shape[0]:4}x{shape[1]:4}MS  9<boo,ros>\x03"
    return f"raa01-rw_10000-{end:%y%m%d%H%M}-dwd---bin", header.encode() + words.tobytes()


def packed(files, mode="w"):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode=mode) as tar:
        for name, data in files:
            (info := tarfile.TarInfo(name)).size = len(data)
            tar.addfile(info, io.BytesIO(data))
    return content.getvalue()


def test_a_month_of_daily_archives_is_opened_where_it_is_needed(radar, monkeypatch):
    def day(number):
        ends = (NOON + timedelta(days=number, minutes=minutes) for minutes in (-70, -10))
        return f"RW-202001{number + 1:02}.tar.gz", packed(
            (radolan(e, e.hour) for e in ends), "w:gz"
        )

    deeper = "more.tar", packed([("deep.tar", packed([radolan(NOON)]))])
    (radar / "RW202001.tar").write_bytes(
        packed([day(0), day(1), ("RW-20200120.tar", b"x"), deeper])
    )
    (problem,) = survey().problems
    assert "deep.tar" in str(problem)
    field = noon()
    assert field[5, 5] == pytest.approx(1.1)
    np.testing.assert_allclose(field[-1, :3], [np.nan, np.nan, 0.7], 1e-6)
    monkeypatch.setattr(archive, "MAX_MEMBER_BYTES", 1000)
    shutil.rmtree("results"), shutil.rmtree(".snakemake")
    with pytest.raises(InputError, match="RW-20200101.tar.gz.*1,000"):
        survey()


@pytest.mark.parametrize("version, shape", [(3, (1500, 1400)), (5, (900, 900))])
def test_radolans_grids_are_wradlibs(radar, version, shape):
    name, content = radolan(NOON, version=version, shape=shape)
    (radar / name).write_bytes(content)
    grid = survey().domain.source
    assert grid.shape == shape and ("WGS84" in grid.projdef) == (version == 5)
    x, y = grid.project(9, 51)
    west, south = (
        np.array(wradlib.georef.get_radolan_coords(9, 51))
        - wradlib.georef.get_radolan_grid(*shape)[0, 0]
    )
    assert (x - grid.left, y - grid.top + 1000 * shape[0]) == pytest.approx(
        (1000 * west, 1000 * south), abs=1
    )


@pytest.mark.parametrize("minute, hour", [(50, 12), (30, 12), (10, 11), (29, 11)])
def test_hourly_sums_count_for_the_nearest_clock_hour(radar, minute, hour):
    for end in (
        NOON.replace(hour=11, minute=minute),
        datetime(2020, 1, 2, 0, minute) - timedelta(hours=minute >= 30),
    ):
        name, content = radolan(end)
        (radar / f"{name}.gz").write_bytes(gzip.compress(content, 1))
    (path,) = made(config(), "intermediate/inputs/2020/20200101.json")
    assert list(json.loads(path.read_text())["radar"]) == [str(hour - 1), "23"]


@pytest.mark.parametrize(
    "code, place",
    [(27700, (-1.5, 53.0)), (28992, (5.2, 52.1)), (21781, (8.0, 47.0)), (27572, (2.0, 47.0))],
)
@pytest.mark.parametrize("stated", ["file", "setting"])
def test_datum_shifts_are_kept(radar, code, place, stated):
    x, y = Transformer.from_crs(4326, code, always_xy=True).transform(*place)
    axes = {"x": x + 1000.0 * np.arange(8), "y": y - 1000.0 * np.arange(8)}
    stack([NOON], code if stated == "file" else 3035, **axes).to_netcdf(radar / "a.nc")
    grid = survey(**{"crs": code} if stated == "setting" else {}).domain.source
    assert np.ravel(grid.project(*place)) == pytest.approx((grid.x[0], grid.y[0]), abs=3)


def test_a_rotated_grid_in_degrees_is_resampled_in_its_place(radar):
    pole = {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -170.0}
    mapping = {"grid_mapping_name": "rotated_latitude_longitude", **pole}
    data = stack([NOON], mapping, np.arange(-20, 21) / 50, np.arange(-15, 16) / 50)
    data["rain"][0, 15, 20] = 50
    data.to_netcdf(radar / "a.nc")
    field, grid = noon(step_minutes=60), survey(step_minutes=60).domain.source
    row, col, _ = grid.locate(*grid.project([10.001], [50.001]))
    assert grid.dx == 2200 and field[row, col] == 50 and (field == 50).sum() <= 4


def write_bytes(folder, nodata, code=255):
    for back in range(4):
        end = NOON - timedelta(minutes=15 * back)
        write_composite(path := folder / f"{end:%Y%m%d%H%M}.h5", np.ones(TINY.shape), TINY, end)
        with h5py.File(path, "r+") as file:
            del file["dataset1/data1/data"]
            stored = np.where(np.arange(16) < 4, code, 2).astype("u1") * np.ones((16, 1), "u1")
            file["dataset1/data1"].create_dataset("data", data=stored, compression="gzip")
            file["dataset1/what"].attrs.update(gain=2.0, nodata=nodata)


def test_a_large_area_of_one_impossible_value_stops_and_shows_its_code(radar):
    write_bytes(radar, -1)
    assert np.isnan(noon()[0]).sum() == 4
    write_bytes(radar, -9999)
    with pytest.raises(InputError, match="25%.*radar.nodata: 255"):
        survey()
    assert np.isnan(noon(nodata=255)[0]).sum() == 4
    assert noon(undetect=255, scale=0.5, offset=1)[0, [0, 9]].tolist() == [0, 2]
    write_bytes(radar, 255)
    write_composite(radar / "202001011200.h5", np.full(TINY.shape, 8000.0), TINY, NOON)
    assert survey().domain


@pytest.mark.parametrize("seed", range(4))
def test_a_packed_zero_stays_zero(seed):
    rng = np.random.default_rng(seed)
    scale, code = float(np.float32(rng.uniform(0.001, 0.5))), int(rng.integers(-30000, 100))
    coding = Coding(scale, float(np.float32(-code * scale)))
    values = coding.decode(np.array([code - 1, code, code + 1], "i2"))
    np.testing.assert_allclose(values, [np.nan, 0, scale], 0.01)


def test_a_plain_geotiff_through_settings(radar):
    for start in pd.date_range(end=NOON - timedelta(minutes=30), periods=2, freq="30min"):
        shape = {"width": 16, "height": 16, "count": 2, "dtype": "int16"}
        with (
            pytest.warns(rasterio.errors.NotGeoreferencedWarning),
            rasterio.open(radar / f"r_{start:%Y-%m-%d_%H%M}.tif", "w", **shape) as image,
        ):
            image.write(np.stack([np.zeros((16, 16)), np.arange(256).reshape(16, 16)]).astype("i2"))
    given = {}
    for words, more in (
        ("band 1.*radar.unit", {"unit": "1/100 mm", "step_minutes": 30}),
        ("radar.variable: band 1", {"variable": "band 2"}),
        ("radar.crs.*radar.extent", {"crs": TINY.projdef}),
        ("radar.extent", {"extent": [TINY.left, TINY.top - 32e3, TINY.left + 32e3, TINY.top]}),
    ):
        with pytest.raises(InputError, match=words):
            raise InputError(survey(**given).failure)
        given |= more
    assert survey(**given).domain.source.is_like(TINY) and np.isnan(noon(**given)).all()
    np.testing.assert_allclose(noon(**given, time_label="start").ravel(), np.arange(256) / 50, 1e-6)


@pytest.mark.parametrize("frames, name", [(1, "%Y%m%d%H%M"), (4, "%Y-%m-%dT%H")])
def test_netcdf_files_with_times_in_their_names_are_sampled(radar, monkeypatch, frames, name):
    for own in np.split(pd.date_range("2020-01-01", periods=28 * frames, freq="15min"), 28):
        stack(own).to_netcdf(radar / f"rain_{pd.Timestamp(own[0]):{name}}.nc")
    opened, real = [], radar_files.open_radar
    monkeypatch.setattr(radar_files, "open_radar", lambda *a: opened.append(a) or real(*a))
    assert (
        sum(map(len, survey("2020-01-02").radar.days.values())) == 28 * frames and len(opened) == 3
    )
    hours = dataset(config(), HOURLY)["precipitation_amount"]
    assert (hours.sel(time="2020-01-01 03:00") == 2.25).all()


def test_check_describes_and_draws_a_frame(radar, capsys):
    write_bytes(radar, 255)
    (radar.parent / "c.json").write_text(json.dumps(config()))
    main(["check", "c.json", "--plot", "frame.png"])
    printed, (lon, lat) = capsys.readouterr().out, TINY.corners["UL"]
    assert (
        f"UL {lat:.3f} N {lon:.3f} E" in printed
        and (radar.parent / "frame.png").stat().st_size > 9999
    )
    assert re.search(r"75\.0%.*100\.0%.* 4\.0 mm/h", printed)


def test_requests_grow_with_the_grid():
    large = Grid.build(TINY.projdef, 0, 0, 250, 250, 7316, 4963)
    request = ResourceRequests(Domain(large, TINY, TINY))
    asked = [request(1000, 10, grid)["mem_mb"](None, 1) for grid in ("source", "work", None)]
    assert asked[0] > 6000 and asked[1:] == [1000, 1000]


@needs_data
@pytest.mark.parametrize(
    "pattern",
    [
        "radolan_ry/*1600*",
        "knmi_hdf5/sums/*0405*",
        "comephore/2011_cut/*03_RR*",
        "fmi*/hour*/*1300*",
    ],
)
def test_a_damaged_file_is_broken_and_nothing_else(here, pattern):
    (source,), rng, broken = (DATA / "archives").glob(pattern), random.Random(pattern), 0
    content = (
        gzip.decompress(source.read_bytes()) if source.suffix == ".gz" else source.read_bytes()
    )
    path = here / source.name.removesuffix(".gz")
    reading = (
        RadarReading(False, "DBZH", 200, 1.6) if "fmi" in pattern else RadarReading(False, "ACRR")
    )
    for trial in range(12):
        at = rng.randrange(len(content) if trial % 2 else 400)
        path.write_bytes(content[:at] + (rng.randbytes(9) + content[at + 9 :]) * (trial % 3 == 0))
        try:
            with (
                archive.InputOpener() as reader,
                reading.open(reader, archive.loose(str(path))) as file,
            ):
                for frame in reading.frames(file, Cadence(60 if "come" in pattern else 5)).values():
                    placed = file.place(frame)
                    file.read(frame, placed, None, np.empty(placed.grid.shape))
        except BrokenFile:
            broken += 1
    assert broken >= 8
