"""Three full-grid days through `snakemake products`, beside the plain baseline.

Usage: day.py FOLDER. It takes about 20 minutes, most of it in the baseline.
"""

import sys
from pathlib import Path

import baseline
import numpy as np
import replay
from common import measure, require_data, snakemake

from euradclim.store.layout import odim_name, odim_stamp
from euradclim.store.stack import open_stack

DAYS = 3


def agreement(ours: Path, theirs: Path) -> str:
    """Compare the 1-h products. A split value of just 0.25 mm is a pair or not by its rounding."""
    gaps: dict[bool, list[float]] = {True: [], False: []}
    for path in sorted(ours.glob("results/intermediate/pairs/*/*.nc")):
        with open_stack(path) as pairs:
            ties = (np.abs(pairs["gauge_mm"] - 0.25) < 1e-6).any(axis=1)
            ends = pairs.ends
        for end, tie in zip(ends, ties, strict=True):
            one = baseline.read(ours / "results/odim" / odim_name(1, odim_stamp(end)))
            other = baseline.read(theirs / f"odim_1h/{odim_stamp(end)}.h5")
            gap = np.nanmax(np.abs(one - other) / (other + 0.01))
            gaps[bool(tie)].append(gap if (np.isnan(one) == np.isnan(other)).all() else np.inf)
    return "; ".join(
        f"{max(found, default=0):.1e} in {len(found)} hours {'with' if tie else 'without'} a tie"
        for tie, found in gaps.items()
    )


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
