"""The series store: zarr reads what we write, and the readers never use it when it is stale."""

import os
import pickle
import re
import shutil
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import TINY
from pyproj import CRS, Transformer
from stored_runs import FIRST, STRIP, showers, write_day, write_run

import euradclim
from euradclim.cli import main
from euradclim.core.errors import Caveat
from euradclim.core.timeline import DAY
from euradclim.results.readers.daily_stacks import DailyStackReader
from euradclim.store.layout import Layout
from euradclim.store.odim import export_hours
from euradclim.store.series_store import Block

STORE, AMOUNT = "series/precipitation_1h.zarr", "precipitation_amount"
VALUES = showers(33, STRIP)
pytestmark = pytest.mark.xdist_group("series store")


def point(grid, row, col):
    lon, lat = grid.unproject(grid.x[col], grid.y[row])
    return {"p": (float(lat), float(lon))}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = write_run(tmp_path_factory.mktemp("stored"), STRIP, VALUES)
    assert main(["series", str(folder)]) == 0
    return folder


@pytest.fixture
def own(stored, tmp_path):
    return Path(shutil.copytree(stored, tmp_path / "copy"))


@pytest.fixture
def used(monkeypatch):
    """Which of the two forms have been read."""
    found = set()

    def note(name, owner, method):
        original = getattr(owner, method)
        monkeypatch.setattr(owner, method, lambda *given: found.add(name) or original(*given))

    note("store", Block, "read")
    note("files", DailyStackReader, "open_day")
    return found


def test_xarray_opens_it_with_the_same_values_and_its_projection(stored):
    with warnings.catch_warnings(action="error"):
        data = xr.open_zarr(stored / STORE, chunks=None)
    np.testing.assert_array_equal(data[AMOUNT], VALUES)
    run = euradclim.open_run(stored)
    for name in ("time", "time_bnds", "x", "y"):
        np.testing.assert_array_equal(data[name], run[name])
    degrees = Transformer.from_crs(CRS.from_cf(data["crs"].attrs), 4326, always_xy=True)
    cell = {
        name: data[name].isel(y=7, x=260, missing_dims="ignore").item()
        for name in data.coords
        if "time" not in name
    }
    assert degrees.transform(cell["x"], cell["y"]) == pytest.approx(
        (cell["lon"], cell["lat"]), abs=1e-5
    )
    assert data.attrs["euradclim_format_version"] == 1


def test_series_come_from_the_store_and_an_hours_map_from_its_file(stored, used):
    table = euradclim.extract_points(stored, point(STRIP, 20, 269), start="2019-12-11T03:00")
    np.testing.assert_array_equal(table["precip_mm"], VALUES[27:, 20, 269])
    amount = euradclim.open_run(stored, end="2020-01-09")[AMOUNT]
    np.testing.assert_array_equal(amount.isel(x=100).isel(y=3), VALUES[:720, 3, 100])
    rows, cols = (xr.DataArray(v, dims="site") for v in ([3, 20, 3], [260, -1, 5]))
    np.testing.assert_array_equal(amount.isel(y=rows, x=cols), VALUES[:720, rows, cols])
    region = (*point(STRIP, 12, 40)["p"][::-1], *point(STRIP, 5, 50)["p"][::-1])
    total = euradclim.accumulate(stored, "2019-12-12", "2020-01-08", region=region)
    assert used == {"store"} and 50 < total[AMOUNT].size < 200
    np.testing.assert_array_equal(amount[100].load(), VALUES[100])
    assert used == {"store", "files"}
    same = amount.sel(x=total.x, y=total.y)[48:696].astype(float)
    np.testing.assert_allclose(total[AMOUNT][0], same.sum("time"), 1e-6)
    np.testing.assert_array_equal(total["hour_count"][0], same.count("time"))


def test_a_map_that_was_kept_is_never_stale(own):
    field = euradclim.open_run(own)[AMOUNT][3]
    np.testing.assert_array_equal(field.compute(), VALUES[3])
    write_day(own, STRIP, FIRST, VALUES[:24] + 1)
    with warnings.catch_warnings(action="ignore", category=Caveat):
        np.testing.assert_array_equal(field.compute(), VALUES[3] + 1)


@pytest.mark.parametrize("seed", range(4))
def test_any_selection_equals_numpys(stored, tmp_path, seed):
    rng = np.random.default_rng(seed)
    alone = shutil.copytree(stored / STORE, tmp_path / "alone.zarr")

    def key(size):
        low, high = sorted(rng.integers(0, size, 2).tolist())
        slices = slice(low, high + 1), slice(high, low, -3), slice(low, None, 5)
        return (low, -1, *slices, [high, low])[rng.integers(6)]

    for path in (
        stored,
        alone,
        write_run(tmp_path / "bare", STRIP, VALUES[-120:], first=FIRST + 28 * DAY),
    ):
        whole = euradclim.open_run(path, start="2020-01-07")[AMOUNT]
        for _ in range(4):
            ours, theirs = whole, xr.DataArray(VALUES[-120:], dims=whole.dims)
            for _ in range(2):
                keys = {dim: key(size) for dim, size in theirs.sizes.items() if size}
                ours, theirs = ours.isel(keys), theirs.isel(keys)
                np.testing.assert_array_equal(ours, theirs)


def test_a_lazy_field_can_be_pickled_for_other_processes(stored):
    amount = pickle.loads(pickle.dumps(euradclim.open_run(stored, end="2019-12-11")[AMOUNT]))
    np.testing.assert_array_equal(amount[:, 4, 4], VALUES[:24, 4, 4])


@pytest.mark.parametrize("path", ["", STORE])
def test_a_block_whose_files_have_changed_is_passed_over_until_it_is_made_again(own, path, capsys):
    write_day(own, STRIP, FIRST + DAY, VALUES[24:48] + 1)
    expected = VALUES[:, 9, 9] + (np.arange(len(VALUES)) // 24 == 1)
    with pytest.warns(Caveat, match=STORE):
        table = euradclim.extract_points(own / path, point(STRIP, 9, 9))
    np.testing.assert_array_equal(table["precip_mm"], expected)
    assert main(["series", str(own)]) == 0 and "1 of 2 blocks" in capsys.readouterr().out
    np.testing.assert_array_equal(xr.open_zarr(own / STORE)[AMOUNT][:, 9, 9], expected)


@pytest.mark.parametrize("place", [2000, -30])
def test_damage_is_refused(own, place):
    block = own / STORE / AMOUNT / "c.0.0.0"
    content = bytearray(block.read_bytes())
    content[place] ^= 1
    block.write_bytes(content)
    with pytest.raises(euradclim.InputError, match="c.0.0.0"):
        euradclim.extract_points(own, point(STRIP, 9, 9))


@pytest.fixture
def published(tmp_path):
    """Stand-ins: two days of our own ODIM files, a month apart, with one hour missing."""
    values, paths = showers(2, TINY), Layout(str(tmp_path / "run"))
    for day, own in ((FIRST, values[:24]), (FIRST + 65 * DAY, values[24:])):
        write_day(tmp_path / "run", TINY, day, own)
        export_hours(Path(paths.netcdf_1h.day(day)), paths)
    sorted(paths.odim.path.rglob("*.h5"))[2].unlink()
    expected = np.full((66 * 24, *TINY.shape), np.nan, np.float32)
    expected[:24], expected[-24:], expected[2] = values[:24], values[24:], np.nan
    return paths.odim.path, expected


def test_one_command_builds_it_from_published_files(published, used):
    folder, expected = published
    assert main(["series", str(folder), "--cores", "2"]) == 0
    np.testing.assert_array_equal(xr.open_zarr(folder / STORE)[AMOUNT], expected)
    assert not list(folder.rglob(".*stacks"))
    table = euradclim.extract_points(folder, point(TINY, 9, 9))
    np.testing.assert_array_equal(
        table["precip_mm"], expected[[0, 1, *range(3, 24), *range(-24, 0)], 9, 9]
    )
    assert used == {"store"}
    shutil.rmtree(folder / "1h")
    np.testing.assert_array_equal(euradclim.open_run(folder)[AMOUNT], expected)
    with pytest.raises(euradclim.InputError, match=re.escape(str(folder))):
        euradclim.compare(folder, folder)


def test_building_loses_nothing(published, tmp_path, capsys):
    (folder, expected), store = published, tmp_path / "store.zarr"
    with zipfile.ZipFile(packed := tmp_path / "all.zip", "w") as archive:
        for path in folder.rglob("*.h5"):
            archive.write(path, path.name)
    assert (
        main(["series", str(packed)]) == 1 and main(["series", str(packed), "-o", str(store)]) == 0
    )
    shutil.rmtree(folder / "1h/2019")
    for occupied in (store, tmp_path / "run/netcdf"):
        capsys.readouterr()
        assert main(["series", str(folder), "-o", str(occupied)]) == 1
        assert str(occupied) in capsys.readouterr().err
    np.testing.assert_array_equal(euradclim.open_run(store)[AMOUNT], expected)
    os.remove(store / AMOUNT / "c.2.0.0")
    with pytest.raises(euradclim.InputError, match="c.2.0.0"):
        euradclim.extract_points(store, point(TINY, 9, 9))
