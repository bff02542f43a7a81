"""Depths for all cells, and for places and events in a generated decade of results."""

import json
import runpy
import shutil
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from generated_maxima import HOURS, Climate, write_year
from helpers import ROOT, TINY
from plainly import sliding_maximum
from scipy.stats import genextreme
from stored_runs import write_run

import euradclim
from euradclim.cli import main
from euradclim.core.grid import Grid
from euradclim.core.timeline import BLOCK_HOURS
from euradclim.report import depths as report
from euradclim.science.climatology.events import Event
from euradclim.science.extremes.sliding import highest
from euradclim.store.climatology import write_catalogue
from euradclim.store.layout import Layout
from euradclim.store.series_store import BlockOrigin, SeriesStore, write_block

pytestmark = [
    pytest.mark.filterwarnings("ignore::euradclim.core.errors.Caveat"),
    pytest.mark.xdist_group("depths"),
]
write_depths = runpy.run_path(str(ROOT / "workflow/scripts/depths.py"))["main"]
POINT = tuple(float(v) for v in TINY.unproject(TINY.x[9], TINY.y[6]))[::-1]
EDGES = (
    TINY.left + TINY.dx * np.array([2, 14, 14, 2, 2]),
    TINY.top - TINY.dy * np.array([2, 2, 14, 14, 2]),
)
BASIN = {"type": "Polygon", "coordinates": [np.column_stack(TINY.unproject(*EDGES)).tolist()]}
EVENT = "2021-07-14", "2021-07-16"


def grid_of_depths(folder, years, corrected=True):
    write_depths(corrected, years, depths=folder / "extremes/depths.nc")
    return xr.load_dataset(folder / "extremes/depths.nc")


@pytest.fixture(scope="module")
def decade(tmp_path_factory):
    """Eight years of showers of 8 km as a series store, with their annual maxima."""
    folder, rng = tmp_path_factory.mktemp("decade"), np.random.default_rng(0)
    ends = pd.date_range("2011-01-01T01", "2019-01-01", freq="h")
    store = SeriesStore(Layout(str(folder)).series.path, TINY, ends[0].to_pydatetime(), len(ends))
    length = len(store.blocks) * BLOCK_HOURS
    rain = rng.exponential(3, (length, 4, 4)) * (rng.random((length, 1, 1)) < 0.03)
    rain = rain.astype(np.float32).repeat(4, 1).repeat(4, 2)
    for number, block in enumerate(np.split(rain, len(store.blocks))):
        tiles = [((slice(0, 16), slice(0, 16)), block)]
        write_block(store.path(number), TINY, BlockOrigin("", BLOCK_HOURS, None), tiles)
    store.finish()
    years = []
    for year in range(2011, 2019):
        first, last = np.flatnonzero((ends - pd.Timedelta("1h")).year == year)[[0, -1]]
        lead = min(first, 71)
        found = highest(rain[first - lead : last + 1].reshape(-1, 256), lead, HOURS, 5 / 6)
        years.append(write_year(folder, TINY, year, found.precip_mm.reshape(8, 16, 16)))
    return folder, grid_of_depths(folder, years)


@pytest.fixture(scope="module")
def flood(tmp_path_factory):
    hours = np.full((48, 16, 16), 0.1, np.float32)
    hours[20, 6, 9], hours[30:36, 6, 9] = 25, 20
    return write_run(tmp_path_factory.mktemp("flood"), TINY, hours, first=date(2021, 7, 14)), hours


def test_the_grids_depths_are_near_the_truth_and_have_no_seam(tmp_path):
    grid = Grid.opera().crop((slice(1200, 1260), slice(600, 900)))
    climate, doubts, years = Climate(grid.shape, 2, 2), np.zeros(grid.shape, int), []
    doubts[30, 40], doubts[:, 200:] = 4, 64
    for year in range(2011, 2021):
        maxima = climate.year()
        maxima[:, :3], maxima[:, 10, 10] = np.nan, 400
        years.append(write_year(tmp_path, grid, year, maxima, doubts))
    data = grid_of_depths(tmp_path, years, corrected=False)
    assert data["depth_1h"][:, :3].isnull().all() and data["depth_1h"][:, 3:].notnull().all()
    assert data["left_out"][30, 40] == 1 and data["left_out"][10, 10] == 2
    assert (data["left_out"][3:] > 0).mean() < 0.005
    for hours, truth in zip(HOURS, climate.depths(100), strict=True):
        own = {
            end: data[f"{end}_{hours}h"].sel(return_period=100)[3:]
            for end in ("lower", "depth", "upper")
        }
        error = np.log(own["depth"] / truth[3:])
        assert np.sqrt(np.mean(error**2)) < 0.13 and abs(error[7, 10]) < 0.3
        assert ((own["lower"] < truth[3:]) & (truth[3:] < own["upper"])).mean() > 0.85
    assert np.abs(data["shape"].diff("x")).max() < 0.003
    (plot,) = report.section(tmp_path / "extremes/depths.nc")
    assert "lower than a gauge's" in plot.caption and len(plot.figure.axes) == 8


def test_too_few_complete_years_leave_a_file_that_says_so(tmp_path):
    climate = Climate(TINY.shape, 2)
    years = [write_year(tmp_path, TINY, 2011 + k, climate.year(), 0, min(k, 1)) for k in range(8)]
    data = grid_of_depths(tmp_path, years)
    assert data["depth_24h"].isnull().all() and "it has 7 complete" in data.no_depths_because
    assert "too short" in next(report.section(tmp_path / "extremes/depths.nc")).text


def test_one_point_has_its_cells_depths_with_or_without_stored_maxima(decade, tmp_path):
    folder, data = decade
    maxima = euradclim.annual_maxima(folder, points={"p": POINT}, durations_h=[1, 4, 24])
    assert tuple(maxima[["lat", "lon"]].iloc[0]) == POINT
    table = euradclim.return_depths(maxima, method="regional")
    for end in ("lower", "depth", "upper"):
        ours = table.query("duration_h == 24")[f"{end}_mm"]
        np.testing.assert_allclose(ours, data[f"{end}_24h"][:, 6, 9], 1e-3)
    low, high = (data[f"depth_{hours}h"].values[:, 6, 9] for hours in (3, 6))
    assert table["depth_mm"][6:12].between(0.99 * low, 1.01 * high).all()
    shutil.copytree(folder / "series", tmp_path / "series")
    with pytest.warns(UserWarning, match=f"{tmp_path.name}.*`extremes`"):
        again = euradclim.return_depths(maxima, method="regional", results=tmp_path)
    np.testing.assert_allclose(again["depth_mm"], table["depth_mm"], 1e-5)


def test_a_catchments_depths_follow_its_own_lower_maxima(decade, here):
    (here / "b.json").write_text(json.dumps(BASIN))
    words = ["--catchments", "b.json", "--method", "regional", "--no-sliding-correction"]
    files = ["-o", "d.csv", "--maxima", "m.csv", "--plot", "ddf.png"]
    assert main(["extremes", str(decade[0]), *words, *files]) == 0
    depths, maxima = pd.read_csv("d.csv"), pd.read_csv("m.csv")
    assert maxima["area_km2"][0] == pytest.approx(576, 1e-3)
    median = depths.query("return_period_years == 2").set_index("duration_h")["depth_mm"]
    np.testing.assert_allclose(median, maxima.groupby("duration_h")["precip_mm"].median(), 0.12)
    assert median[1] < 0.5 * decade[1]["depth_1h"][0, 8, 8]


def test_rarity_reads_the_depths_backwards_and_stops_at_what_the_record_tells(decade, flood, here):
    (folder, data), (event, hours) = decade, flood
    table = euradclim.rarity(event, *EVENT, points={"p": POINT}, record=folder).set_index(
        "duration_h"
    )
    assert table.index.tolist() == [1, 2, 3, 6, 12, 24, 48]
    for duration, row in table.iterrows():
        assert row["precip_mm"] == pytest.approx(sliding_maximum(hours[:, 6, 9], duration, 0)[0])
    fitted = [float(data[name][6, 9]) for name in ("shape", "location_1h", "scale_1h")]
    period = 1 / genextreme.sf(25 * 8 / 7, *fitted)
    assert 2 < period < 15 and table["return_period_years"][1] == pytest.approx(period, 0.02)
    assert table["rarity"][1] == f"about {period:.0f} years" and not table["beyond_record"][1]
    assert table["end_time"][1] == datetime(2021, 7, 14, 21)
    assert table["rarity"][6] == "more than 15 years" and table["beyond_record"][6]

    words = ["--record", str(folder), "--start", EVENT[0], "--end", EVENT[1], "--plot", "r.png"]
    assert main(["rarity", str(event), *words, "-o", "r.csv"]) == 0
    region = pd.read_csv("r.csv", index_col="duration_h")
    for column in ("precip_mm", "return_period_years", "lat", "lon"):
        np.testing.assert_allclose(region[column], table[column], 1e-4)
    assert (here / "r.png").read_bytes().startswith(b"\x89PNG")

    peaks = [Event(1, 0, TINY.x[9], TINY.y[6], mm, 1, 1) for mm in (25, 90, 3)]
    write_catalogue(here / "events.csv", TINY, peaks, folder / "extremes/depths.nc")
    told = [table["rarity"][1], "more than 15 years", "less than 2 years"]
    assert pd.read_csv("events.csv")["rarity"].tolist() == told


def test_a_catchments_own_wettest_day_is_as_rare_as_its_depths_say(decade, tmp_path):
    maxima = euradclim.annual_maxima(decade[0], catchments=BASIN, durations_h=[24])
    top = maxima.loc[maxima["precip_mm"].idxmax()]
    span = top["end_time"] + pd.to_timedelta([-30, 6], "h")
    options = {"catchments": BASIN, "durations_h": [24], "plot": tmp_path / "map.png"}
    (row,) = euradclim.rarity(decade[0], *span, **options).itertuples()
    assert row.precip_mm == top["precip_mm"] and 2 < row.return_period_years < 15
    back = euradclim.return_depths(
        maxima, [row.return_period_years], method="regional", sliding_correction=False
    )
    assert back["depth_mm"][0] == pytest.approx(row.precip_mm, 1e-4)


def test_rarity_needs_a_record(flood):
    with pytest.raises(euradclim.InputError, match="too short"):
        euradclim.rarity(flood[0], *EVENT)
