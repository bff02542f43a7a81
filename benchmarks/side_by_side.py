"""This checkout beside another on the same full-grid days: Europe, and the flood guide's box.

Usage: side_by_side.py FOLDER OTHER_CHECKOUT [DAYS [ROUNDS]]. The two take turns, and each figure
is the least of its rounds. With 3 days and 2 rounds, it takes about 25 minutes.
"""

import itertools
import math
import sys
import time
from pathlib import Path

import deflate
import h5py
import jobs
import numpy as np
import replay
from common import ROOT, megabytes, require_data, snakemake

from euradclim.core.grid import window
from euradclim.inputs.grids import odim
from euradclim.store.stack import open_stack
from euradclim.store.tiles import TILE, compress, stored_chunks

AHR = {"bbox": {"west": 5.5, "south": 49.8, "east": 8.0, "north": 51.2}}
IMPROVED = {"method": "improved"}
RUNS = {
    "paper": ("products", {}),
    "default": ("all", {"cloud": True}),
    "improved": ("products", IMPROVED),
    "box": ("products", AHR),
    "box-improved": ("products", AHR | IMPROVED),
}


def difference(ours: Path, theirs: Path, product: str) -> str:
    """Where ours lies. Nodata on one side is infinitely far."""
    largest, apart, rain = 0.0, 0.0, 0.0
    for path in sorted(ours.glob(f"results/netcdf/{product}/*/*.nc")):
        with open_stack(path) as one, open_stack(theirs / path.relative_to(ours)) as other:
            for hour in range(24):
                own = one.field().read(hour)
                same = other.field().read_block(window(other.grid, one.grid), [hour])[0]
                gaps = np.where(
                    np.isnan(own) == np.isnan(same), np.fmax(abs(own - same), 0), np.inf
                )
                largest, apart = max(largest, gaps.max()), apart + gaps.sum()
                rain += np.nansum(same)
    return f"{product} by {100 * apart / rain:.2g} % of the rain, and at most {largest:.2g} mm"


def floor_s(inputs: Path, work: Path) -> tuple[float, float]:
    """For a day: to inflate the composites' rates, and to deflate both products once."""
    inflating = deflating = 0.0
    for path in sorted(inputs.glob("radar/*/*"))[:96]:
        with h5py.File(path) as file:
            data = odim.find_layer(file, "RATE").dataset
            chunks = [data.id.read_direct_chunk(origin)[1] for origin in stored_chunks(data)]
            size, start = data.dtype.itemsize * math.prod(data.chunks), time.process_time()
            for chunk in chunks:
                deflate.zlib_decompress(chunk, size)
            inflating += time.process_time() - start
    for product in ("1h", "24h"):
        with open_stack(max(work.glob(f"results/netcdf/{product}/*/*.nc"))) as stack:
            data = stack.field().dataset
            for hour, row, col in stored_chunks(data):
                tile, start = data[hour, row : row + TILE, col : col + TILE], time.process_time()
                compress(tile, False)
                deflating += time.process_time() - start
    return inflating, deflating


def main(folder: Path, other: Path, days: int = 3, rounds: int = 2) -> None:
    require_data()
    replay.build(inputs := folder / "inputs", days)
    checkouts, cpu_s = {"other": other, "ours": ROOT}, {}

    def run(side: str, name: str, days: int) -> float:
        (target, options), work = RUNS[name], folder / side / name
        config = replay.config(inputs, work, days, **options)
        cost = snakemake(work, config, target, "--cores", "2", root=checkouts[side])
        stored = megabytes(work / "results") / days
        print(f"{side} {name}, {days} day(s): {cost}, {stored:.0f} MB a day", flush=True)
        return cost.cpu_s

    for side in checkouts:  # compiles the kernels, which happens once an install
        for name in ("default", "box-improved"):
            run(side, name, 1)
    for name in RUNS:
        costs = [[run(side, name, days) for side in checkouts] for _ in range(rounds)]
        cpu_s[name] = np.min(costs, axis=0)
    for name, (theirs, ours) in cpu_s.items():
        europe = {"box": "paper", "box-improved": "improved"}.get(name, name)
        share = ours / cpu_s[europe][0]
        print(f"{name}: {ours:.1f} against {theirs:.1f} CPU s; {share:.2f} of the other's Europe")
        pairs = [("ours", "other")] + [(side, side) for side in checkouts if europe != name]
        for (side, whole), product in itertools.product(pairs, ("1h", "24h")):
            words = difference(folder / side / name, folder / whole / europe, product)
            print(f"    {side} differs from {whole} Europe in {words}")
    inflating, deflating = floor_s(inputs, folder / "ours/paper")
    print(f"The floor of a day: {inflating:.2f} CPU s to inflate, and {deflating:.2f} to deflate")
    for side, name in itertools.product(checkouts, RUNS):
        print(side, name)
        jobs.main(folder / side / name / "results")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve(), *map(int, sys.argv[3:]))
