"""Annual maxima of places, and their depths for return periods."""

import json
import os
from datetime import date

import numpy as np
import pandas as pd
import pytest
from helpers import TINY
from lmoments3 import distr
from plainly import sliding_maximum
from scipy.stats import genextreme
from stored_runs import showers, write_run

import euradclim
from euradclim.cli import main
from euradclim.core.errors import Caveat
from euradclim.core.timeline import BLOCK_HOURS
from euradclim.store.series_store import BlockOrigin, SeriesStore, write_block

POINT = tuple(float(v) for v in TINY.unproject(TINY.x[9], TINY.y[9]))[::-1]
CORNERS = (
    TINY.left + TINY.dx * np.array([7, 12, 12, 7, 7]),
    TINY.top - TINY.dy * np.array([7, 7, 12, 12, 7]),
)
BASIN = {"type": "Polygon", "coordinates": [np.column_stack(TINY.unproject(*CORNERS)).tolist()]}


@pytest.fixture
def new_year(tmp_path):
    """Four days of 2019 and three of 2020. A spike in one cell is flagged as static clutter."""
    values = showers(7, TINY)
    values[94:98, 7:12, 7:12], values[50, 9, 9] = 20, 60
    flags = np.full(values.shape, 128, np.int16)
    flags[50, 9, 9] |= 4
    return write_run(tmp_path, TINY, values, flags, date(2019, 12, 28)), values


def test_a_points_maxima_cross_the_year_and_carry_doubts(new_year):
    folder, values = new_year
    with pytest.warns(Caveat, match="single cells"):
        table = euradclim.annual_maxima(folder, points={"p": POINT}).set_index(
            ["year", "duration_h"]
        )
    for (year, duration), row in table.iterrows():
        hours, first = (values[:96], 0) if year == 2019 else (values, 96)
        best, last = sliding_maximum(hours[:, 9, 9], duration, first)
        assert row["precip_mm"] == best
        assert row["end_time"] == pd.Timestamp("2019-12-28T01") + pd.Timedelta(hours=int(last))
        assert row["doubts"] == "static_clutter_lowered" * bool(last - duration < 50 <= last)
    assert table.loc[(2020, 6), "precip_mm"] >= 80 and table["doubts"].nunique() == 2
    assert table.loc[(2020, 1), "completeness"] == np.isfinite(values[96:, 9, 9]).sum() / 8784


def test_a_spike_averages_out_in_a_catchment_and_an_old_layer_is_not_trusted(new_year):
    folder, values = new_year
    table = euradclim.annual_maxima(folder, catchments=BASIN, durations_h=[72, 1])
    assert table["doubts"].tolist() == [""] * 4 and table["precip_mm"][0] == pytest.approx(20, 1e-3)
    os.utime(folder / "netcdf/quality/2020/quality_20200101.nc", (0, 0))
    table = euradclim.annual_maxima(folder, catchments=BASIN, durations_h=[72, 1])
    assert table["doubts"].tolist() == ["", "", "not checked", "not checked"]


def test_a_short_record_gives_maxima_but_no_depths(new_year, here, capsys):
    words = ["--point", *map(str, POINT), "--maxima", "m.csv", "-o", "d.csv"]
    assert main(["extremes", str(new_year[0]), *words]) == 1
    errors = capsys.readouterr().err
    assert "too short" in errors and "section 5" in errors
    assert len(pd.read_csv("m.csv")) == 16 and not os.path.exists("d.csv")


def test_a_generated_decade_to_a_table_and_a_plot(here):
    store = SeriesStore(
        here / "s.zarr", TINY, pd.Timestamp("2011-01-01T01").to_pydatetime(), 87_000
    )
    rng, whole = np.random.default_rng(0), (slice(0, 16), slice(0, 16))
    for number in store.blocks:
        rain = rng.pareto(4, (BLOCK_HOURS, 1, 1)) * 4 * (rng.random((BLOCK_HOURS, 1, 1)) < 0.1)
        tiles = [(whole, np.broadcast_to(rain, (BLOCK_HOURS, 16, 16)))]
        write_block(store.path(number), TINY, BlockOrigin("", BLOCK_HOURS, None), tiles)
    store.finish()
    (here / "b.json").write_text(json.dumps(BASIN))
    files = ["-o", "d.csv", "--maxima", "m.parquet", "--plot", "ddf.png"]
    assert (
        main(["extremes", "s.zarr", "--catchments", "b.json", *files, "--start", "2011-06-01"]) == 0
    )
    depths, maxima = pd.read_csv("d.csv"), pd.read_parquet("m.parquet")
    assert (
        len(depths) == 48 and (depths["years"] == 9).all() and depths["doubted_years"].isna().all()
    )
    assert depths["beyond_record"].equals(depths["return_period_years"] >= 20)
    for row in depths.query("return_period_years == 2").itertuples():
        own = maxima.query(f"duration_h == {row.duration_h} and year > 2011")["precip_mm"]
        fitted = distr.gev.lmom_fit(own.to_numpy())
        is_same = row.depth_mm == pytest.approx(genextreme.isf(0.5, **fitted), 1e-5)
        assert is_same == (-0.3 < fitted["c"] < 0.1)
    assert (here / "ddf.png").read_bytes().startswith(b"\x89PNG")


def generated_maxima(seed, years=9, name="a"):
    """The durations hardly differ, so their own fits cross."""
    index = pd.MultiIndex.from_product([range(years), [1, 2, 3, 6]], names=["year", "duration_h"])
    values = np.sort(genextreme.rvs(-0.1, 30, 9, (years, 4), random_state=seed)).ravel()
    return pd.DataFrame({"name": name, "precip_mm": values}, index).reset_index()


def test_a_depth_does_not_depend_on_the_other_durations_and_crossings_are_marked():
    maxima = pd.concat(generated_maxima(seed, name=str(seed)) for seed in range(40))
    with pytest.warns(Caveat) as heard:
        table = euradclim.return_depths(maxima, [1.1, 2, 10, 100, 1000])
        alone = euradclim.return_depths(maxima.query("duration_h == 2"), [1.1, 2, 10, 100, 1000])
    assert "beyond_record" in str(heard[0].message) and "pooled" in str(heard[1].message)
    ends = table[["lower_mm", "depth_mm", "upper_mm"]].to_numpy().reshape(40, 4, 5, 3)
    np.testing.assert_array_equal(alone["depth_mm"], ends[:, 1, :, 1].ravel())
    assert all((np.diff(ends, axis=axis) >= 0).all() for axis in (2, 3))
    falls = (np.diff(ends[..., 1], axis=1) < 0).any(axis=1)
    np.testing.assert_array_equal(table["pooled"].to_numpy().reshape(40, 4, 5).any(axis=1), falls)
    assert falls.any() and not falls.all() and table["shape"].between(-0.3, 0.1).all()


def test_a_place_with_too_few_years_is_named_and_left_empty():
    with pytest.warns(Caveat, match=r"\bb\b"):
        table = euradclim.return_depths(
            pd.concat([generated_maxima(0), generated_maxima(1, 7, "b")]).query("duration_h == 1"),
            [2],
        )
    assert table.groupby("name")["depth_mm"].count().tolist() == [1, 0]
    with pytest.raises(euradclim.InputError, match=r"return periods .*\[1\]"):
        euradclim.return_depths(generated_maxima(0), [1])
