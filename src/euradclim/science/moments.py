"""Tables of sums over radar-gauge pairs, from which their correlation follows.

Sums can be added across days and months, so scores over years need not hold all pairs at once.
With r for radar and g for gauge, the columns are the count `n`, and the sums `r`, `g`, `rr`, `gg`
and `rg`. A table may have further sums, and columns that say which group of pairs a row is for.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

# The columns that identify a gauge site.
SITE = ["station", "network", "lat", "lon", "withheld"]
# Columns that say whose sums a row holds, and so are never summed.
_LABELS = (*SITE, "season")
# A variance below this fraction of the sum of squares is rounding noise.
_NO_VARIANCE = 1e-10


def terms(radar: np.ndarray, gauge: np.ndarray) -> dict[str, np.ndarray]:
    """Return what each (pair,) of radar and gauge amounts adds to the sums, by column name."""
    return {
        "n": np.ones(len(radar)),
        "r": radar,
        "g": gauge,
        "rr": radar * radar,
        "gg": gauge * gauge,
        "rg": radar * gauge,
    }


def _add(total: pd.DataFrame | None, table: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Add a table of sums to a running total, with one row for each combination of `keys`."""
    both = table if total is None else pd.concat([total, table], ignore_index=True)
    unused_labels = [name for name in _LABELS if name in both and name not in keys]
    both = both.drop(columns=unused_labels)
    return both.groupby(list(keys), observed=True, as_index=False).sum()


def merge_each(parts: Iterable[Sequence[pd.DataFrame]], *keys: Sequence[str]) -> list[pd.DataFrame]:
    """Do several `merge`s in one pass over `parts`, and return one total for each list of `keys`.

    Each item of `parts` holds one table for each list of keys, in the same order.
    """
    totals: list[Any] = [None] * len(keys)
    for tables in parts:
        totals = [
            _add(total, table, table_keys)
            for total, table, table_keys in zip(totals, tables, keys, strict=True)
        ]
    if totals[0] is None:
        raise ValueError("There are no tables of sums to add up.")
    return totals


def merge(parts: Iterable[pd.DataFrame], keys: Sequence[str]) -> pd.DataFrame:
    """Add up tables of sums by the columns `keys`, holding no more than two at a time."""
    return merge_each(([table] for table in parts), keys)[0]


def correlation(sums: pd.DataFrame) -> pd.Series:
    """Return Pearson's correlation for each row of sums; NaN where either side does not vary."""
    count = sums["n"]
    # These are the variances and the covariance, each times the count.
    radar_variance = sums["rr"] - sums["r"] ** 2 / count
    gauge_variance = sums["gg"] - sums["g"] ** 2 / count
    covariance = sums["rg"] - sums["r"] * sums["g"] / count
    radar_varies = radar_variance > _NO_VARIANCE * sums["rr"]
    gauge_varies = gauge_variance > _NO_VARIANCE * sums["gg"]
    scale = (radar_variance * gauge_variance).where(radar_varies & gauge_varies) ** 0.5
    return (covariance / scale).clip(-1, 1)
