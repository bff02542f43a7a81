"""The demo against its known truth, and the workflow's own hygiene."""

import json
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, composite_path, read_odim, sha256

from euradclim.api.status import status
from euradclim.core.timeline import QUARTERS
from euradclim.demo import generate

DAY = generate.DAYS[1]


@pytest.fixture(scope="module")
def scene():
    return generate.scene()


def test_gabella_and_the_cloud_mask_each_remove_their_own_artefact(demo, scene):
    with demo.open(f"intermediate/filtered/2020/{DAY:%Y%m%d}.nc") as day:
        day = day.load()

    def removed(name, slot):
        stop = int(day[f"{name}_count"][: slot + 1].sum())
        field = np.zeros(scene.covered.shape, bool)
        field.flat[day[f"{name}_cell"].values[stop - int(day[f"{name}_count"][slot]) : stop]] = True
        return field

    hits = {"speckle": [], "spoke": [], "clear sky": [], "rain": []}
    for slot, end in enumerate(QUARTERS.ends(DAY)):
        by_gabella, by_cloud = removed("removed_gabella", slot), removed("removed_cloud", slot)
        artefacts = scene.speckle(end) | scene.spoke | scene.static
        hits["speckle"] += list(by_gabella[scene.speckle(end) & scene.covered])
        hits["spoke"] += list(by_gabella[scene.spoke])
        hits["clear sky"] += list(by_cloud[scene.clear_sky_echo(end) & ~by_gabella])
        hits["rain"] += list((by_cloud | by_gabella)[(scene.weather.rate(end) > 0.5) & ~artefacts])
    share = {name: np.mean(values) for name, values in hits.items()}
    assert len(hits["clear sky"]) > 1000
    assert min(share["speckle"], share["spoke"], share["clear sky"]) > 0.9, share
    assert share["rain"] < 0.02


def test_the_static_mask_removes_its_clutter_and_the_merge_nears_the_truth(demo, scene):
    product = demo.hours()
    filtered, cleaned = (
        demo.hours(f"intermediate/{stage}/2020/*.nc").sel(time=product.time).values
        for stage in ("hourly", "cleaned")
    )
    truth = np.array([scene.weather.hour(end) for end in product.indexes["time"].to_pydatetime()])
    on_clutter = [np.nanmean(field[:, scene.static]) for field in (filtered, cleaned, truth)]
    assert on_clutter[0] > 3 * on_clutter[2] > 3 * on_clutter[1]
    errors = [np.nanmean(np.abs(field - truth)) for field in (filtered, cleaned, product.values)]
    assert errors[2] < 0.6 * min(errors[:2])
    assert abs(np.nanmean(product.values - truth)) < 0.1 * np.mean(truth)


def test_hours_with_a_missing_slot_are_nodata_and_24_h_sums_count(demo):
    hours = demo.hours()
    empty = hours.time[hours.isnull().all(["y", "x"])].dt.strftime("%d %H").values
    assert empty.tolist() == ["03 10", "04 23"]
    with xr.open_mfdataset(f"{demo.results}/netcdf/24h/*/*.nc", data_vars="all") as days:
        window = hours.sel(time=slice("2020-06-02T13:00", "2020-06-03T12:00"))
        found = days.sel(time="2020-06-03T12:00")
        np.testing.assert_allclose(
            found["precipitation_amount"], window.sum("time", min_count=20), 1e-5
        )
        assert int(found["hour_count"].max()) == 23
        assert np.diff(found["time_bnds"].values) == np.timedelta64(24, "h")


def test_odim_has_the_published_layout_and_the_netcdf_values(demo):
    path = demo.results / "odim/24h/2020/06/RAD_OPERA_24H_RAINFALL_ACCUMULATION_202006040000.h5"
    with demo.open("netcdf/24h/*/*.nc") as days, h5py.File(path) as file:
        day = days.sel(time="2020-06-04T00:00")
        np.testing.assert_array_equal(read_odim(path), day["precipitation_amount"])
        np.testing.assert_array_equal(read_odim(path, 2), day["hour_count"])
        what = dict(file["dataset1/what"].attrs)
        assert (what["quantity"], file["dataset2/what"].attrs["quantity"]) == (b"ACRR", b"COUNT")
        assert file["dataset2/data1/data"].dtype == np.int32
        assert (what["startdate"], what["enddate"], what["endtime"]) == (
            b"20200603",
            b"20200604",
            b"000000",
        )
        assert (what["gain"], what["offset"], what["nodata"]) == (1, 0, -9999000)
        assert file["dataset1/data1/data"].dtype == np.float32
        assert file["how"].attrs["gauge_pairs"] == day["gauge_pairs"] > 0
        assert json.loads(file["how"].attrs["settings"])["gabella"]["step_db"] == 6
        with h5py.File(
            composite_path(demo.folder / "demo-inputs/radar/20200602", QUARTERS.ends(DAY)[0])
        ) as source:
            assert dict(file["where"].attrs) == dict(source["where"].attrs)


@pytest.mark.parametrize(
    "name",
    [
        "netcdf/1h/2020/precipitation_1h_20200602.nc",
        "netcdf/24h/2020/precipitation_24h_20200602.nc",
        "netcdf/quality/2020/quality_20200602.nc",
        "netcdf/grid.nc",
        "climatology/climatology.nc",
        "climatology/clutter_stages.nc",
        "climatology/distances.nc",
        "climatology/annual/2020.nc",
    ],
)
def test_netcdf_passes_the_cf_checker(demo, name):
    checker = Path(sys.executable).with_name("compliance-checker")
    command = [checker, "--test", "cf:1.8", "--criteria", "normal", demo.results / name]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_every_netcdf_file_opens_in_xarray_and_is_stamped(demo):
    folders = {path.parent: path for path in demo.results.rglob("*.nc")}
    assert len(folders) > 12
    for path in folders.values():
        with xr.open_dataset(path) as data:
            assert data.load().attrs["euradclim_format_version"] == 1


def test_climatology_equals_direct_sums(demo):
    hours, days = demo.hours(), demo.hours("netcdf/24h/*/*.nc")
    with demo.open("climatology/climatology.nc") as climate:
        np.testing.assert_allclose(climate["availability"], hours.count("time") / 96, 1e-6)
        for name in ("mean_hourly", "mean_hourly_JJA"):
            np.testing.assert_allclose(climate[name], hours.mean("time"), 1e-5)
        np.testing.assert_allclose(
            climate["frequency_5mm"], (hours > 5).sum("time") / hours.count("time"), 1e-6
        )
        for name, values in (("max_1h", hours), ("max_24h", days)):
            np.testing.assert_array_equal(climate[name], values.max("time"))
            wet = climate[name].values > 0
            times = values.time.values[values.fillna(0).argmax("time").values]
            np.testing.assert_array_equal(climate[f"{name}_time"].values[wet], times[wet])
    for name in ("monthly/202006.nc", "annual/2020.nc"):
        np.testing.assert_allclose(
            demo.hours(f"climatology/{name}")[0], hours.sum("time", min_count=80), 1e-5
        )
    top = pd.read_csv(demo.results / "climatology/events.csv").groupby("duration_h").first()
    assert top.loc[24, "peak_mm"] == pytest.approx(float(days.max()))
    assert top.loc[1, "peak_mm"] == pytest.approx(float(hours.max()))


def test_the_raw_stage_is_rebuilt_without_the_archive(demo):
    folder = demo.folder / "demo-inputs/radar"
    paths = {path.stem[-14:]: path for path in folder.rglob("*.hdf")}
    ends = [f"{end:%Y%m%d%H%M%S}" for day in generate.DAYS[1:5] for end in QUARTERS.ends(day)]
    rates = [read_odim(paths[end]) if end in paths else np.full((200, 200), np.nan) for end in ends]
    raw = xr.DataArray(np.reshape(rates, (96, 4, 200, 200)).mean(axis=1)).mean("dim_0")
    with demo.open("climatology/clutter_stages.nc") as stages:
        np.testing.assert_allclose(stages["mean_hourly_raw"], raw, 1e-5)
        ratio = stages["mean_hourly_static"] / stages["mean_hourly_raw"]
        np.testing.assert_allclose(stages["mean_hourly_static_ratio"], ratio, 1e-6)


def test_withheld_gauges_take_no_part(demo):
    with demo.open(f"intermediate/pairs/2020/{DAY:%Y%m%d}.nc") as pairs:
        kept_out = pairs["withheld"].values > 0
        assert 5 < kept_out.sum() < 30 and not pairs["used"].values[:, kept_out].any()
        np.testing.assert_allclose(
            pairs["loo_mm"][:, kept_out], pairs["merged_mm"][:, kept_out], 1e-4
        )
    independent = demo.scores(24, "scores_withheld")
    assert independent.loc["merged", "mae_mm"] < 0.5 * independent.loc["static", "mae_mm"]
    header = (demo.results / "verification/scores.csv").read_text().splitlines()[0]
    assert header == "duration_h,stage,threshold_mm,n,mean_gauge_mm,bias_pct,rho,mae_mm,cv"


def test_quality_layer_and_distances(demo, scene):
    stamp = f"2020/*{DAY:%Y%m%d}.nc"
    with (
        demo.open(f"netcdf/quality/{stamp}") as quality,
        demo.open(f"intermediate/pairs/{stamp}") as pairs,
    ):
        used = pairs["used"].values[5] > 0
        x, y = pairs["site_x"].values, pairs["site_y"].values
        km = np.hypot(quality.x.values[:, None] - x, quality.y.values[:, None, None] - y) / 1000
        found = quality["gauge_distance_km"].values[5]
        np.testing.assert_allclose(
            found[scene.covered], km[..., used].min(-1)[scene.covered], rtol=0.008, atol=0.05
        )
        flags = quality["flags"].fillna(0).values.astype(int)
        assert (flags[:, scene.spoke] & 1).all() and (flags[:, scene.static] & 4).any()
        assert 0.4 < float(quality["quality_index"].mean()) < 1
    with demo.open("climatology/distances.nc") as distances:
        np.testing.assert_allclose(distances["gauge_distance_km"], km.min(-1), atol=0.01)
        assert float(distances["radar_distance_km"].min()) < 0.01


def test_manifest_lists_the_inputs_checksums(demo):
    manifest = json.loads((demo.results / "manifest.json").read_text())
    assert manifest["slots"] == {"expected": 384, "radar": 381, "cloud": 381}
    assert manifest["versions"]["numpy"] == np.__version__
    listed = pd.read_csv(demo.results / "input_checksums.csv").groupby("input").first()
    assert {"radar", "cloud", "gauges"} <= set(listed.index)
    assert listed["sha256"].tolist() == [sha256(demo.folder / file) for file in listed["file"]]


class Links(HTMLParser):
    def __init__(self):
        super().__init__()
        self.found = []

    def handle_starttag(self, tag, attrs):
        self.found += [value for name, value in attrs if name in ("src", "href")]


def test_the_report_is_one_offline_page_that_opens_with_the_essentials(demo):
    page, links = (demo.results / "report/index.html").read_text(), Links()
    links.feed(page)
    assert sum(link.startswith("data:image/png") for link in links.found) >= 12
    assert all(link.startswith(("data:", "#")) for link in links.found)
    opening = page[: page.index("Radars and coverage</h2>")]
    for words in (
        "2020-06-02 to 2020-06-05",
        "381 of 384",
        "Gabella filter",
        "Input problems",
        "leave-one-out",
    ):
        assert words in opening
    assert "climatology.eobs is not set" in page


def test_dry_run_dag_and_lint_are_clean(demo):
    assert "Nothing to be done" in (lambda done: done.stdout + done.stderr)(demo.bare("-n"))
    assert demo.bare("--dag").stdout.startswith("digraph")
    assert "good condition" in (lambda done: done.stdout + done.stderr)(demo.bare("--lint"))


def test_the_slurm_profile_makes_four_bundles_of_a_month(demo):
    done = demo.bare("-n", "--forceall", "--profile", ROOT / "profiles/slurm")
    bundles = re.findall(r"Group job (\S+)", done.stdout + done.stderr)
    assert bundles == [f"{stage}_202006" for stage in ("radar", "clean", "merge", "products")]


def test_the_conda_environment_has_the_pins():
    pins = [
        line for line in (ROOT / "envs/requirements.txt").read_text().splitlines() if "==" in line
    ]
    assert re.findall(r"- (\S+==.*)", (ROOT / "envs/euradclim.yaml").read_text()) == pins


def test_a_days_total_has_no_time_axis(demo):
    with xr.open_dataset(demo.results / "intermediate/hourly/2020/20200603.nc") as day:
        assert day["day_amount"].dims == ("y", "x")


def test_a_composite_that_is_moved_away_makes_no_other_file_new(demo, tmp_path):
    folder = shutil.copytree(demo.folder, tmp_path / "demo", symlinks=True)
    moved = sorted(folder.glob("demo-inputs/radar/20200603/*"))[40]
    moved.rename(tmp_path / moved.name)
    (remark,) = status(str(folder / "results/demo")).remarks
    assert moved.name in remark and "accept_missing_inputs" in remark
