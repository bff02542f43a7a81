"""What each step makes of fixed inputs, in a form that can be stored and compared.

The inputs are the generated ones in tests/stored/9eb2d06.tar.xz. After raising a number in
`record/versions.py`, run this file to store the new values:

    .venv/bin/python tests/step_values.py

It refuses to store values that have changed while no version behind them has.
"""

import json
import math
import re
import runpy
import subprocess
import sys
import tempfile
import zlib
from collections import defaultdict
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import xarray as xr
from generated_maxima import Climate, write_year
from helpers import ROOT, TINY
from inprocess import QuickRun

from euradclim.record import versions
from euradclim.record.entries import Record
from euradclim.store.layout import Layout

STORED = ROOT / "tests/stored/step_values.json"
# Steps that compute nothing: they fetch, list or draw what the others have made.
WITHOUT_VALUES = {"download", "manifest", "report"}
# Settings that are digests of raw files or readings. They change with the files' times.
DIGESTS = {"radar.files", "cloud.files", "gauges.readings", "gauges.hours_around"}
# The last bit of a float32 depends on the processor.
TOLERANCE = 2e-6

ALL_BUT_THE_REPORT = "all", "--omit-from", "report_page"
ONE_ODIM_FILE = "results/odim/1h/2019/12/RAD_OPERA_HOURLY_RAINFALL_ACCUMULATION_201912311200.h5"
# By the name of a config in the archive: what is changed in it, and the words of each run.
CASES = {
    "paper": ({}, [ALL_BUT_THE_REPORT]),
    "tuned": ({}, [[ONE_ODIM_FILE], ALL_BUT_THE_REPORT]),
    "improved": ({"keep": "all"}, [["products", "series", "extremes"]]),
    "detected": ({}, [["results/intermediate/disaggregated/2020/20200707.nc"]]),
}


def _arrays(path):
    """A result's values by their names. Attributes hold words and versions, and are left out."""
    if path.match(Layout.series_root):
        with xr.open_zarr(path.parent, decode_cf=False, consolidated=False) as store:
            return {name: store[name].to_numpy() for name in store.variables}
    if Layout.series in str(path):
        return {}  # read with its root
    if path.suffix == ".nc":
        content = xr.load_dataset(path, decode_cf=False)
        return {name: content[name].to_numpy() for name in content.variables}
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            return {name: file[f"{name}/data1/data"][...] for name in file if "dataset" in name}
    if path.suffix in (".csv", ".parquet"):
        table = pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)
        return {name: table[name].to_numpy() for name in table}
    content = pd.json_normalize(json.loads(path.read_text())).iloc[0]
    return {name: np.array(value) for name, value in content.items() if _is_number(value)}


def _is_number(value):
    return isinstance(value, int | float | np.number)


def _condensed(arrays):
    """A checksum of what must be exact, and for floats two sums in which each place counts."""
    values = np.concatenate([array.ravel() for array in arrays])
    if values.dtype.kind != "f":
        return [zlib.crc32(repr(values.tolist()).encode())]
    is_value = np.isfinite(values) & (np.abs(values) < 8e6)  # ODIM's codes are larger
    weights = 1 + np.arange(len(values))[is_value] * 0.6180339887 % 1
    kept = values[is_value].astype(float)
    sums = [kept.clip(min=0) @ weights, kept.clip(max=0) @ weights]
    codes = np.where(is_value, 0, values).astype(np.float32)
    return [zlib.crc32(repr(codes.tolist()).encode()), *(float(f"{each:.9g}") for each in sums)]


def _versions_behind(record, name):
    """Of the job that made this output, and of all jobs before it."""
    spec = record.entry(name).spec
    found = dict(spec.versions)
    if "gauges.readings" in spec.settings:
        found |= {"GAUGE_READERS": versions.GAUGE_READERS, "GAUGE_CHECKS": versions.GAUGE_CHECKS}
    for each in spec.input_files:
        found |= _versions_behind(record, each)
    return found


def _of_results(results):
    """By step: its last job's settings, the versions behind it, and its outputs' values."""
    record = Record(Layout(str(results)))
    steps, arrays = {}, defaultdict(list)
    for name in sorted(record.names()):
        entry = record.entry(name)
        if entry.spec.step in WITHOUT_VALUES:
            continue
        settings = {key: value for key, value in entry.spec.settings.items() if key not in DIGESTS}
        behind = _versions_behind(record, name)
        steps[entry.spec.step] = {"versions": behind, "settings": settings, "values": {}}
        kind = re.sub(r"[/_]?\d{4,}", "", name)
        for file in entry.files:
            for variable, array in _arrays(results / file).items():
                arrays[entry.spec.step, f"{kind} {variable}"].append(array)
    for (step, variable), parts in arrays.items():
        steps[step]["values"][variable] = _condensed(parts)
    return steps


def _of_depths(folder):
    """The depths need years of maxima, which are generated."""
    climate = Climate(TINY.shape, cell_km=2)
    years = [write_year(folder, TINY, year, climate.year()) for year in range(2011, 2023)]
    script = runpy.run_path(str(ROOT / "workflow/scripts/depths.py"))
    script["main"](True, years, depths=folder / "depths.nc")
    values = {name: _condensed([array]) for name, array in _arrays(folder / "depths.nc").items()}
    return {"depths": {"versions": versions.versions_of("depths", {}), "values": values}}


def of_today(case, folder):
    if case == "depths":
        return _of_depths(folder)
    subprocess.run(["tar", "-xf", ROOT / "tests/stored/9eb2d06.tar.xz", "-C", folder], check=True)
    changes, runs = CASES[case]
    config = json.loads((folder / f"{case}.json").read_text()) | changes | {"results": "results"}
    run, steps = QuickRun(folder, config), {}
    for words in runs:
        steps |= _of_results(run(*words).results)
    return steps


def _is_same(old, new):
    sums = zip(old[1:], new[1:], strict=False)
    are_close = (math.isclose(a, b, rel_tol=TOLERANCE, abs_tol=TOLERANCE) for a, b in sums)
    return len(old) == len(new) and old[0] == new[0] and all(are_close)


def undeclared_changes(stored, today):
    """In words, each step that gives other values or records other settings under its versions."""
    found = []
    for step in sorted(stored.keys() & today.keys()):
        old, new = stored[step], today[step]
        if old["versions"] != new["versions"]:
            continue
        names = sorted({*old["values"], *new["values"]})
        if changed := [
            name
            for name in names
            if not _is_same(old["values"].get(name, [None]), new["values"].get(name, [None]))
        ]:
            found.append(
                f"{step} gives other values of {', '.join(changed)}. If that is meant, raise the "
                "number of the first step that has changed, in record/versions.py."
            )
        if old.get("settings") != new.get("settings"):
            found.append(
                f"{step} records other settings, which makes users' results stale. Keep the keys, "
                "and let a new setting be None where it changes nothing. If the results should be "
                "made again, raise the step's number in record/versions.py."
            )
    return found


def main():
    stored = json.loads(STORED.read_text()) if STORED.exists() else {}
    today = {}
    for case in (*CASES, "depths"):
        with tempfile.TemporaryDirectory() as folder:
            today[case] = of_today(case, Path(folder))
        if changes := undeclared_changes(stored.get(case, {}), today[case]):
            sys.exit("\n".join([f"Nothing is stored. In the case {case}:", *changes]))
    cases = (
        f'"{case}": {{\n'
        + ",\n".join(f' "{step}": {json.dumps(own, sort_keys=True)}' for step, own in steps.items())
        + "\n}"
        for case, steps in today.items()
    )
    STORED.write_text("{" + ",\n".join(cases) + "}\n")


if __name__ == "__main__":
    main()
