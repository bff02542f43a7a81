"""Three full-grid days through `snakemake products`, beside the plain baseline.

Usage: day.py FOLDER. It takes about 20 minutes, most of it in the baseline.
"""

import sys
from pathlib import Path

import baseline
import numpy as np
import replay
from common import measure, require_data, snakemake

from euradclim.store.layout import odim_name

DAYS = 3


def agreement(ours: Path, theirs: Path) -> str:
    gaps = []
    for path in sorted(theirs.glob("odim_1h/*.h5")):
        one, other = (
            baseline.read(ours / "results/odim" / odim_name(1, path.stem)),
            baseline.read(path),
        )
        gap = np.nanmax(np.abs(one - other) / (other + 0.01))
        gaps.append(gap if (np.isnan(one) == np.isnan(other)).all() else np.inf)
    return f"{max(gaps):.1e} in {len(gaps)} hours"


def main(folder: Path) -> None:
    require_data()
    inputs = folder / "inputs"
    replay.build(inputs, DAYS)
    for method in ("paper", "improved"):  # compiles the kernels, which happens once an install
        config = replay.config(inputs, folder / "warm", 1, True, method=method)
        snakemake(folder / "warm", config, "results/intermediate/merged/2018/20180824.nc", "-c2")

    runs = {
        "paper": ("2", {}),
        "paper-1-core": ("1", {}),
        "paper-cloud": ("2", {"cloud": True}),
        "improved": ("2", {"method": "improved"}),
    }
    costs = {}
    for name, (cores, options) in runs.items():
        config = replay.config(inputs, folder / name, DAYS, **options)
        costs[name] = snakemake(folder / name, config, "products", "--cores", cores)
        print(f"{name}: {costs[name]}", flush=True)
    print(f"Speed-up on 2 cores: {costs['paper-1-core'].wall_s / costs['paper'].wall_s:.2f}")
    print(f"Improved over paper: {costs['improved'].cpu_s / costs['paper'].cpu_s:.2f}", flush=True)

    plain = measure([sys.executable, baseline.__file__, str(inputs), str(DAYS)], folder / "plain")
    print(f"baseline: {plain}")
    for name in ("paper", "paper-cloud"):
        print(f"Baseline over {name}: {plain.cpu_s / costs[name].cpu_s:.1f}")
    print(f"Largest relative difference: {agreement(folder / 'paper', folder / 'plain')}")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
