"""Running the workflow, reading what it wrote, and small generated inputs."""

import hashlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import forked
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from euradclim.config.gauges import Gauges
from euradclim.config.model import Config
from euradclim.core.grid import Domain, Grid
from euradclim.core.timeline import QUARTERS, midnight
from euradclim.demo.files import write_composite
from euradclim.demo.weather import Weather
from euradclim.gauge_store.blobs import Blobs
from euradclim.gauge_store.request import SourceFile, UpdateRequest
from euradclim.gauge_store.update import update
from euradclim.gauge_store.year import YearReadings
from euradclim.inputs.files.archive import walk
from euradclim.store import cache
from euradclim.store.parquet import write_parquet_parts
from euradclim.survey.gauges import station_lists_beside

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("EURADCLIM_DATA", ROOT.parent / "shared" / "data"))
needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason=f"the real sample files are not in {DATA} (set EURADCLIM_DATA)"
)
SMALL = Grid.opera().crop((slice(1200, 1232), slice(800, 840)))
TINY = Grid.opera().crop((slice(1200, 1216), slice(800, 816)))
DEFAULTS = Config(period={"start": "2020-01-01", "end": "2020-01-01"})


def part(kind, section, **changes):
    """A part of the method with the config's defaults."""
    return replace(kind.take(getattr(DEFAULTS, section)), **changes)


def copy_checkout(folder):
    """A checkout whose code a test may edit."""
    for name in ("src", "workflow", "envs", "profiles", "config"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy(ROOT / "Snakefile", folder)
    return folder


def edit(path, old, new):
    assert old in path.read_text(), old
    path.write_text(path.read_text().replace(old, new))


class Run:
    """A working directory with a config."""

    def __init__(self, folder, config, root=ROOT):
        self.folder, self.config, self.root = Path(folder), config, root
        self.folder.mkdir(parents=True, exist_ok=True)
        self.output = ""

    @property
    def results(self):
        return self.folder / self.config.get("results", "results")

    def command(self, *words):
        (self.folder / "config.json").write_text(json.dumps(self.config, default=str))
        options = ["-s", str(self.root / "Snakefile"), "--configfile", "config.json"]
        cores = [] if "--cores" in words else ["--cores", "2"]
        return [sys.executable, "-m", "snakemake", *map(str, words), *cores, *options]

    def __call__(self, *words, fails=False):
        code, self.output = forked.snakemake(self.command(*words)[3:], self.folder)
        self.failed = bool(code)
        assert fails in (None, self.failed), self.output[-4000:]
        return self

    def copy(self, folder):
        """The same working directory elsewhere. The config's paths must be relative."""
        shutil.copytree(self.folder, folder, symlinks=True, dirs_exist_ok=True)
        return type(self)(folder, deepcopy(self.config), self.root)

    def state(self):
        """Every stored file's bytes, to show that a refusal has changed nothing."""
        files = (p for p in self.results.rglob("*") if p.is_file() and p.name != "lock")
        return {path: sha256(path) for path in files}

    def refuses(self, *words):
        before = self.state()
        self(*words, fails=True)
        assert not self.jobs() and self.state() == before and "Traceback" not in self.output
        return self.output

    def jobs(self):
        """The jobs that ran or would run, as {rule: sorted days, months or years}."""
        found = {}
        for rule, body in re.findall(r"^(?:local)?rule (\w+):\n((?: .*\n)+)", self.output, re.M):
            wildcards = dict(re.findall(r"(year|month|day)=(\d+)", body))
            label = wildcards.get("day") or wildcards.get("month") or wildcards.get("year")
            if rule not in ("all", "products", "series", "extremes"):
                found.setdefault(rule, []).extend([label] if label else [])
        return {rule: sorted(labels) for rule, labels in found.items()}

    def reasons(self, rule):
        return re.findall(rf"^(?:local)?rule {rule}:\n(?: .*\n)*? +reason: (.*)", self.output, re.M)

    def open(self, pattern):
        paths = sorted(self.results.glob(pattern))
        assert paths, pattern
        return xr.open_mfdataset(paths, data_vars="minimal", compat="override", coords="minimal")

    def hours(self, pattern="netcdf/1h/*/*.nc"):
        paths = sorted(self.results.glob(pattern))
        return xr.concat([xr.load_dataset(path)["precipitation_amount"] for path in paths], "time")

    def scores(self, duration_h, name="scores"):
        table = pd.read_csv(self.results / f"verification/{name}.csv")
        chosen = (table.duration_h == duration_h) & table.threshold_mm.isna()
        return table[chosen].set_index("stage")

    def checksums(self, folders=("netcdf", "odim")):
        files = [p for name in folders for p in (self.results / name).rglob("*") if p.is_file()]
        assert files
        return {str(p.relative_to(self.results)): content_hash(p) for p in files}


def loaded_workflow(config):
    """Snakemake's workflow object, with the rules read in this process."""
    from euradclim.running import internals

    content = json.loads(json.dumps(config, default=str))
    return internals.loaded_workflow(str(ROOT / "Snakefile"), content)


def sha256(path):
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def content_hash(path):
    """Of what a file holds. On rare occasions ISA-L packs equal values into other bytes."""
    if path.suffix not in (".nc", ".h5"):
        return sha256(path)
    found = hashlib.sha256()

    def add(name, node):
        kept = sorted(set(node.attrs) - {"DIMENSION_LIST", "REFERENCE_LIST"})
        found.update(repr([name, [(key, node.attrs[key]) for key in kept]]).encode())
        if isinstance(node, h5py.Dataset):
            values = node[...]
            found.update(
                repr(values.tolist()).encode() if values.dtype == object else values.tobytes()
            )

    with h5py.File(path) as file:
        add("/", file)
        file.visititems(add)
    return found.hexdigest()


def period(start, end=None):
    return {"start": str(start), "end": str(end or start)}


def read_odim(path, dataset=1):
    """The way users' scripts read a file, with h5py alone."""
    with h5py.File(path) as file:
        raw = file[f"dataset{dataset}/data1/data"][...].astype(float)
    return np.where(raw == -9999000, np.nan, np.where(raw == -8888000, 0, raw))


def composite_path(folder, end):
    return Path(folder) / f"T_PAAH21_C_EUOC_{end:%Y%m%d%H%M%S}.hdf"


def write_radar(folder, days, weather):
    for end in (end for day in days for end in QUARTERS.ends(day)):
        write_composite(composite_path(folder, end), weather.measured(end), weather.grid, end)


def gauge_table(days, weather, count=6, end_hour=6, seed=0):
    """Daily totals of the true rain, a row for each gauge and morning."""
    grid, rng = weather.grid, np.random.default_rng(seed)
    row, col = rng.integers(3, grid.rows - 3, count), rng.integers(3, grid.cols - 3, count)
    lon, lat = grid.unproject(grid.x[col] + 300, grid.y[row] - 200)
    rows = []
    for day in days:
        end = midnight(day) + timedelta(hours=end_hour)
        total = sum(weather.hour(end - timedelta(hours=i))[row, col] for i in range(24))
        rows += [
            (f"G{k}", lat[k], lon[k], f"{end:%Y-%m-%dT%H:%MZ}", round(float(total[k]), 1))
            for k in range(count)
        ]
    return pd.DataFrame(rows, columns=["station", "lat", "lon", "end_time", "precip_mm"])


def small_inputs(folder, days, grid=SMALL, **gauges):
    """Radar and gauges in `folder`, and the config keys that name them."""
    weather = Weather(grid, dry_level=0.0)
    write_radar(folder / "radar", days, weather)
    gauge_table(days, weather, **gauges).to_csv(folder / "gauges.csv", index=False)
    return {"radar": {"path": folder / "radar"}, "gauges": {"path": folder / "gauges.csv"}}


def move_away(folder, *patterns):
    """To tape, as it were."""
    for path in [path for pattern in patterns for path in folder.glob(pattern)]:
        (target := folder / "tape" / path.relative_to(folder)).parent.mkdir(
            parents=True, exist_ok=True
        )
        path.rename(target)


def bring_back(folder):
    if (folder / "tape").exists():
        shutil.copytree(folder / "tape", folder, dirs_exist_ok=True)
        shutil.rmtree(folder / "tape")


def kill_during_a_job(run, finished_jobs, delay_s, words=("products",)):
    """SIGKILL for Snakemake and its jobs, a moment after some jobs have finished."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(
        run.command(*words), cwd=run.folder, start_new_session=True, **options
    ) as process:
        for line in process.stdout:
            finished_jobs -= line.startswith("Finished job")
            if finished_jobs <= 0 and line.startswith(("Finished job", "Execute")):
                break
        time.sleep(delay_s)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    return process.returncode == -signal.SIGKILL


def kinds(problems):
    return Counter(problem[1] for problem in problems)


def ingested(paths, year, keeps_minutes=False, **settings):
    """A year's gauge table and summary on the OPERA grid, made in this process."""
    gauges = Gauges(path=[p if isinstance(p, dict) else str(p) for p in paths], **settings)
    grid = Grid.opera()
    named = list(walk(gauges.paths))
    files = [SourceFile(path, path) for path in named]
    files += [
        SourceFile(path, path, is_unnamed=True)
        for path in station_lists_beside(gauges.paths, named)
    ]
    request = UpdateRequest(
        gauges.model_dump(exclude_unset=True),
        Domain(grid, grid, grid).to_dict(),
        [year],
        keeps_minutes,
        files,
        kept_folder="nowhere",
    )
    summary = update(request).years[year]
    readings = YearReadings(Blobs(Path("nowhere"), ()), summary.index)
    write_parquet_parts(table := cache.FOLDER / "table.parquet", readings.by_month())
    rows = pd.read_parquet(table)
    if keeps_minutes and not summary.is_late:
        rows["late_minutes"] = 0  # the table leaves out a column of zeros
    return rows, json.loads(json.dumps(vars(summary)))
