"""Parsing a generated ECA&D zip of 15,000 series of 70 years. Usage: ecad.py FOLDER."""

import json
import shutil
import sys
import zipfile
from datetime import date, datetime
from pathlib import Path

import numpy as np
from common import measure, snakemake
from isal import isal_zlib

from euradclim.core.grid import Grid
from euradclim.demo import files

SERIES, FIRST, DAYS = 15_000, date(1953, 1, 1), 25_567


def build(folder: Path) -> None:
    rng, grid = np.random.default_rng(0), Grid.opera()
    files.write_composite(
        folder / "r_201301011200.h5", np.zeros(grid.shape), grid, datetime(2013, 1, 1, 12)
    )
    text = np.frombuffer(files.ecad_series(100000, FIRST, [0] * DAYS).encode(), np.uint8).copy()
    lines = text[-28 * DAYS :].reshape(DAYS, 28)
    amounts = np.array([list(f"{n:5}".encode()) for n in range(1000)], np.uint8)
    pool = amounts[rng.gamma(0.2, 110, 40 * DAYS).clip(0, 999).astype(int)]
    places = rng.uniform((42, -5), (65, 28), (SERIES, 2))
    sources = [files.DemoGauge(100000 + k, "DE", *places[k], "RR3", k % 40) for k in range(SERIES)]
    zipfile.zlib, zlib = isal_zlib, zipfile.zlib  # only to write 10 GB in reasonable time
    with zipfile.ZipFile(folder / "ecad.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=2) as packed:
        packed.writestr("sources.txt", files.ecad_sources(sources))
        for k, source in enumerate(sources):
            lines[:, :6], lines[:, 16:21] = list(str(source.number).encode()), pool[61 * k :][:DAYS]
            packed.writestr(f"RR_SOUID{source.number}.txt", text.tobytes())
    zipfile.zlib = zlib


def main(folder: Path) -> None:
    if not (folder / "ecad.zip").exists():
        build(folder)
    shutil.rmtree(folder / ".snakemake", ignore_errors=True)
    config = folder / "config.json"
    content = {"radar": {"path": "r_201301011200.h5"}, "gauges": {"path": "ecad.zip"}}
    config.write_text(
        json.dumps({"period": {"start": "2013-01-01", "end": "2020-12-31"}, **content})
    )
    print(f"check: {measure([sys.executable, '-m', 'euradclim', 'check', str(config)], folder)}")
    tables = [f"results/intermediate/gauges/{year}.parquet" for year in range(2013, 2021)]
    print(f"Eight yearly tables: {snakemake(folder, config, *tables, '--cores', '1')}")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
