"""A full disk, awkward names, and thousands of catchments, on generated rain."""

import csv
import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import SMALL
from stored_runs import showers, write_run

import euradclim
from euradclim.cli import main
from euradclim.core.errors import Caveat

VALUES = showers(2, SMALL)
LON, LAT = map(float, SMALL.unproject(SMALL.x[9], SMALL.y[9]))
INTERVAL = "--start", "2019-12-10", "--end", "2019-12-12"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return write_run(tmp_path_factory.mktemp("hard"), SMALL, VALUES)


# The files that a process may write are limited in size, which fails as a full disk does.
ON_A_FULL_DISK = """
import json, resource, signal, sys
from euradclim.cli import main
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (600, 600))
for words in json.loads(sys.argv[1]):
    assert main(words) == 1, words
"""


def test_on_a_full_disk_each_command_names_its_file_and_leaves_the_old_one(results, here):
    series = ["extract", str(results), "--point", str(LAT), str(LON)]
    commands = {f"s.{ending}": series for ending in ("csv", "parquet", "xlsx", "nc")}
    commands["s.dat"] = [*series, "--gaps-as-dry"]
    for command, name in (
        ("sum", "t.nc"),
        ("geotiff", "t.tif"),
        ("plot", "t.png"),
        ("view", "t.html"),
    ):
        commands[name] = [command, str(results), *INTERVAL]
    for name in commands:
        (here / name).write_text("old")
    words = json.dumps([[*own, "-o", name] for name, own in commands.items()])
    done = subprocess.run(
        [sys.executable, "-B", "-c", ON_A_FULL_DISK, words], capture_output=True, text=True
    )
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    for name in commands:
        assert f"{name} could not be written" in done.stderr
    assert {path.name: path.read_text() for path in here.iterdir()} == dict.fromkeys(
        commands, "old"
    )


@pytest.mark.parametrize("wide", [[], ["--wide"]])
def test_a_line_break_in_a_name_stays_within_its_cell(results, here, wide):
    names = ["a\r=1+1", "b\n=1+1", "\r=1+1"]
    box = shapely.box(LON - 0.05, LAT - 0.05, LON + 0.05, LAT + 0.05).__geo_interface__
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": box} for name in names
    ]
    (here / "c.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    assert main(["extract", str(results), "--catchments", "c.geojson", *wide, "-o", "s.csv"]) == 0
    with open("s.csv", newline="") as file:
        rows = list(csv.reader(file))
    assert len(rows) == 1 + (48 if wide else 3 * 48) and {len(row) for row in rows} == {4}
    assert not any(cell.lstrip().startswith("=") for row in rows for cell in row)
    assert names[0] in {cell for row in rows for cell in row}


def test_a_series_without_any_value_is_warned_of(results):
    lon, lat = SMALL.unproject(SMALL.x[0], SMALL.y[0])
    with pytest.warns(Caveat, match="min_coverage"):
        euradclim.extract_points(results, {"corner": (float(lat), float(lon))})


def test_the_function_for_swmm_writes_the_commands_file(results, here):
    points = {f"{LAT:g} {LON:g}": (LAT, LON)}
    with pytest.raises(euradclim.InputError, match="gaps"):
        euradclim.to_swmm(results, "rain.dat", points=points)
    with pytest.warns(Caveat, match="SWMM"):
        euradclim.to_swmm(results, "rain.dat", points=points, gaps_as_dry=True)
    amounts = pd.read_csv("rain.dat", sep=" ", comment=";", header=None)[6]
    np.testing.assert_allclose(amounts, VALUES[:, 9, 9][np.isfinite(VALUES[:, 9, 9])], 1e-6)
    ours = (here / "rain.dat").read_text()
    point = "--point", str(LAT), str(LON)
    assert main(["extract", str(results), *point, "--gaps-as-dry", "-o", "rain.dat"]) == 0
    assert (here / "rain.dat").read_text() == ours


def test_nested_catchments_take_no_more_memory_from_the_series_store(tmp_path):
    folder = write_run(tmp_path, SMALL, showers(10, SMALL))
    lon, lat = map(float, SMALL.unproject(SMALL.x[20], SMALL.y[16]))
    circles = (shapely.Point(lon, lat).buffer(radius, 4) for radius in np.linspace(0.15, 0.25, 300))
    features = [
        {"properties": {"name": k}, "geometry": c.__geo_interface__} for k, c in enumerate(circles)
    ]
    options = {"highest": True, "day_ends": 6}
    catchments = {"type": "FeatureCollection", "features": features}
    from_files = euradclim.extract_catchments(folder, catchments, **options)
    assert main(["series", str(folder)]) == 0
    tracemalloc.start()
    from_store = euradclim.extract_catchments(
        folder / "series/precipitation_1h.zarr", catchments, **options
    )
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    pd.testing.assert_frame_equal(from_store, from_files)
    assert peak_mb < 80
