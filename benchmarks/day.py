"""Three full-grid days through `snakemake products`, beside the plain baseline.

Usage: day.py FOLDER. It takes about half an hour, most of it in the baseline.
"""

import sys
from pathlib import Path

import baseline
import numpy as np
import replay
from common import measure, require_data, snakemake

DAYS = 3


def largest_gap(ours: Path, theirs: Path) -> float:
    """The largest relative difference between both sets of 1-h and 24-h products."""
    gap = 0.0
    for path in sorted(ours.glob("results/odim/*/*/*/*.h5"))[5::6]:
        one = baseline.read(path)
        other = baseline.read(theirs / f"odim_{path.parts[-4]}" / path.name[-15:])
        if not np.array_equal(np.isnan(one), np.isnan(other)):
            return np.inf
        gap = max(gap, np.fmax.reduce(np.abs(one - other) / (other + 0.01), None, initial=0))
    return gap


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
    print(f"Largest relative difference: {largest_gap(folder / 'paper', folder / 'plain'):.1e}")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
