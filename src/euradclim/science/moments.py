"""Tables of sums over radar-gauge pairs. They add up, and give the pairs' correlation."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

SITE = ["station", "network", "lat", "lon", "withheld"]
# Columns that say whose sums a row holds, and so are never summed.
_LABELS = (*SITE, "season")


def terms(radar: np.ndarray, gauge: np.ndarray) -> dict[str, np.ndarray]:
    """What each pair adds to the sums that a correlation needs."""
    products = {"rr": radar * radar, "gg": gauge * gauge, "rg": radar * gauge}
    return {"n": np.ones(len(radar)), "r": radar, "g": gauge, **products}


def _add(total: pd.DataFrame | None, part: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Add a table of sums to a running total."""
    both = part if total is None else pd.concat([total, part], ignore_index=True)
    both = both.drop(columns=[c for c in _LABELS if c in both and c not in keys])
    return both.groupby(list(keys), observed=True, as_index=False).sum()


def merge_each(parts: Iterable[Sequence[pd.DataFrame]], *keys: Sequence[str]) -> list[pd.DataFrame]:
    """Several totals in one pass: each item of `parts` has a table for each list of keys."""
    totals: list[Any] = [None] * len(keys)
    for tables in parts:
        totals = [_add(*given) for given in zip(totals, tables, keys, strict=True)]
    if totals[0] is None:
        raise ValueError("nothing to merge")
    return totals


def merge(parts: Iterable[pd.DataFrame], keys: Sequence[str]) -> pd.DataFrame:
    """Add up tables of sums, holding no more than two at a time."""
    return merge_each(([part] for part in parts), keys)[0]


def correlation(sums: pd.DataFrame) -> pd.Series:
    """Pearson's; NaN where either side does not vary."""
    n = sums["n"]
    radar, gauge = sums["rr"] - sums["r"] ** 2 / n, sums["gg"] - sums["g"] ** 2 / n
    varies = (radar > 1e-10 * sums["rr"]) & (gauge > 1e-10 * sums["gg"])
    return ((sums["rg"] - sums["r"] * sums["g"] / n) / (radar * gauge).where(varies) ** 0.5).clip(
        -1, 1
    )
