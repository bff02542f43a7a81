"""The Python interface and its commands, on the demo's results."""

import json
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from PIL import Image, ImageSequence
from pyproj import Transformer

import euradclim
from euradclim.cli import main
from euradclim.demo import generate
from euradclim.report import events
from euradclim.report.context import Overlay
from euradclim.store.layout import Layout

START, END = "2020-06-03T06:00", "2020-06-03T18:00"


@pytest.fixture(scope="module")
def grid():
    return generate.scene().weather.grid


def test_a_run_opens_as_one_lazy_dataset(demo, grid):
    data = euradclim.open_run(demo.results)
    assert data["precipitation_amount"].chunks and data["lat"].chunks
    hours = demo.hours()
    np.testing.assert_array_equal(data["precipitation_amount"], hours)
    np.testing.assert_array_equal(data["time"], hours["time"])
    np.testing.assert_array_equal(
        data["precipitation_amount"][3:9, 100, 150:20:-7], hours[3:9, 100, 150:20:-7]
    )
    np.testing.assert_allclose(data["lon"], grid.lonlat()[0])
    assert euradclim.open_run(demo.results, "24h", start=START, end=END)["hour_count"].max() == 24


def test_points(demo, grid, tmp_path):
    lon, lat = (float(v) for v in grid.unproject(grid.x[90] + 900, grid.y[70] - 900))
    (tmp_path / "points.csv").write_text(f"Name;Lat;Lon\n=cmd;{lat};{lon}\n")
    assert (
        main(
            [
                "extract",
                str(demo.results),
                "--points",
                str(tmp_path / "points.csv"),
                "-o",
                str(tmp_path / "o.csv"),
            ]
        )
        == 0
    )
    table = pd.read_csv(tmp_path / "o.csv")
    np.testing.assert_allclose(table["precip_mm"], demo.hours()[:, 70, 90], 1e-6)
    assert (table["name"][0], table["end_time"][0]) == ("'=cmd", "2020-06-02T01:00Z")
    with pytest.raises(euradclim.InputError, match="swapped"):
        euradclim.extract_points(demo.results, {"swapped": (lon, lat)})


def rectangle(grid, name, cols, rows):
    x = grid.left + grid.dx * np.array([cols[0], cols[1], cols[1], cols[0], cols[0]])
    y = grid.top - grid.dy * np.array([rows[0], rows[0], rows[1], rows[1], rows[0]])
    ring = np.column_stack(grid.unproject(x, y)).tolist()
    return {
        "type": "Feature",
        "properties": {"Name": name},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }


def test_catchments_are_weighted_by_area(demo, grid, tmp_path):
    features = [
        rectangle(grid, "inner", (90, 91.5), (70, 71)),
        rectangle(grid, "rim", (-10, 30), (60, 70)),
    ]
    (tmp_path / "c.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    table = euradclim.extract_catchments(demo.results, tmp_path / "c.geojson").set_index("name")
    hours = demo.hours()
    np.testing.assert_allclose(
        table.loc["inner", "precip_mm"], (hours[:, 70, 90] + hours[:, 70, 91] / 2) / 1.5, atol=2e-3
    )
    assert table.loc["rim", "precip_mm"].isna().all()
    assert table.loc["rim", "coverage"].max() == pytest.approx(
        int(hours[0, 60:70, :30].count()) / 400, abs=0.01
    )


def test_sum_map_and_geotiff(demo, grid, tmp_path):
    expected = demo.hours().sel(time=slice("2020-06-03T07:00", END)).sum("time", min_count=10)
    for command, name in (("sum", "s.nc"), ("geotiff", "s.tif"), ("plot", "s.png")):
        assert (
            main(
                [
                    command,
                    str(demo.results),
                    "--start",
                    START,
                    "--end",
                    END,
                    "-o",
                    str(tmp_path / name),
                ]
            )
            == 0
        )
    with xr.open_dataset(tmp_path / "s.nc") as data:
        np.testing.assert_allclose(data["precipitation_amount"][0], expected, 1e-5)
        assert data["hour_count"].max() == 11
    with rasterio.open(tmp_path / "s.tif") as tiff:
        np.testing.assert_allclose(tiff.read(1, masked=True).filled(np.nan), expected, 1e-5)
        lonlat = Transformer.from_crs(tiff.crs, 4326, always_xy=True).transform(*tiff.xy(70, 90))
        assert lonlat == pytest.approx([float(v) for v in grid.unproject(grid.x[90], grid.y[70])])
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")
    part = euradclim.open_run(demo.results)["precipitation_amount"][5, 60:80, 90:95]
    euradclim.to_geotiff(part * 2, tmp_path / "part.tif")
    with rasterio.open(tmp_path / "part.tif") as tiff:
        assert tiff.xy(0, 0) == pytest.approx((grid.x[90], grid.y[60]))
    assert (
        euradclim.accumulate(demo.results, START, END, min_fraction=1)["precipitation_amount"]
        .isnull()
        .all()
    )


@pytest.mark.parametrize(
    "start, end, words",
    [
        ("2020-06-01", "2020-06-03", "24 .* 48"),
        (END, START, "2020-06-03 18:00.*2020-06-03 06:00"),
        ("03/06/2020", END, "03/06/2020"),
        ("2021-01-01", "2021-01-02", "results/demo.*2020-06-02 01:00"),
    ],
)
def test_a_sum_that_cannot_be_right_is_refused(demo, start, end, words):
    with pytest.raises(euradclim.InputError, match=words):
        euradclim.accumulate(demo.results, start, end)


def test_published_odim_files_are_read_and_compared(demo, tmp_path, capsys):
    """Stand-ins: our files stripped of all that is ours, and stored another way."""
    for path in sorted(demo.results.glob("odim/1h/*/*/*.h5"))[:3]:
        with h5py.File(shutil.copy(path, tmp_path), "r+") as file:
            raw = file["dataset1/data1/data"][...]
            del file["how"], file["dataset1/data1/data"], file["dataset1/what"].attrs["quantity"]
            file["dataset1/data1/data"] = np.where(raw < 0, raw, raw + 0.5).astype(float)
            file["dataset1/what"].attrs["quantity"] = "ACRR "
    np.testing.assert_allclose(
        euradclim.open_run(tmp_path)["precipitation_amount"], demo.hours()[:3] + 0.5, 1e-6
    )
    table = euradclim.compare(demo.results, tmp_path)
    assert table["mean_difference_mm"].tolist() == pytest.approx([-0.5] * 3, abs=1e-6)
    assert main(["compare", str(demo.results), str(tmp_path)]) == 0
    assert "3 fields in common" in capsys.readouterr().out


def test_a_region_and_its_animation_on_one_scale(demo, grid, tmp_path):
    lon, lat = grid.unproject(grid.x[[60, 120]], grid.y[[100, 50]])
    region = [lon[0], lat[0], lon[1], lat[1]]
    part = euradclim.open_run(demo.results, region=region)["precipitation_amount"]
    assert 50 <= part.sizes["y"] < 60 and 60 <= part.sizes["x"] < 70
    np.testing.assert_array_equal(part, demo.hours().sel(x=part.x, y=part.y))
    words = ["plot", str(demo.results), "--start", START, "--end", END, "--animate", "--region"]
    assert main([*words, *map(str, region), "-o", str(tmp_path / "a.gif")]) == 0
    with Image.open(tmp_path / "a.gif") as film:
        frames = np.array([frame.convert("RGB") for frame in ImageSequence.Iterator(film)])
    changing = (frames != frames[0]).any(axis=(0, 1, 3))
    colour_bar = frames[0][:, np.flatnonzero(changing)[-1] + 1 :].astype(int)
    assert len(frames) == 12 and changing.any() and np.ptp(colour_bar, axis=-1).max() > 100
    for wrong, words in (
        ((50, 60, 51, 61), "region"),
        ((8, 50, 5, 52), "8, 50, 5, 52"),
    ):
        with pytest.raises(euradclim.InputError, match=words):
            euradclim.open_run(demo.results, region=wrong)


def test_the_series_store_is_no_larger_than_the_netcdf(demo, tmp_path):
    assert main(["series", str(demo.results), "-o", str(tmp_path)]) == 0
    ours, theirs = (
        sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
        for folder in (tmp_path, demo.results / "netcdf/1h")
    )
    assert 0.5 * theirs < ours <= theirs


def test_an_events_bars_in_the_report_add_up_to_its_peak(demo, grid):
    period = json.loads((demo.results / "manifest.json").read_text())["config"]["period"]
    top = pd.read_csv(demo.results / "climatology/events.csv").groupby("duration_h").first()
    for plot in list(events.section(Layout(str(demo.results)), grid, period, Overlay()))[1:]:
        hours = int(plot.name.removeprefix("events_")[:-1])
        bars = next(axes for axes in plot.figure.axes if axes.containers).containers[0].datavalues
        assert np.nansum(bars[12:-12]) == pytest.approx(top.loc[hours, "peak_mm"], 1e-5)
        top = top.drop(hours)
    assert top.empty
