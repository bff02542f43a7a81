"""Verdicts of interval detection for each network, and their use in a gauge table."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from euradclim.formats.parquet import read_parquet
from euradclim.gauges.checks import overlapping
from euradclim.gauges.intervals import SOURCES, End
from euradclim.science import detection, scores
from euradclim.science.detection import GROUP, Verdict


def examine(evidence: Sequence[Path]) -> Iterator[tuple[tuple, pd.DataFrame, Verdict | None]]:
    """Each (network, element) with its stations' correlations and the verdict on them."""
    if not evidence:
        return
    sums = scores.merge(map(read_parquet, evidence), detection.KEYS)
    for group, part in sums.groupby(GROUP, observed=True):
        table = detection.correlations(part)
        yield tuple(group), table, detection.judge(table)


def as_end(verdict: Verdict) -> End:
    return End(60 * verdict.end_h, detection.SUMMER_ZONE if verdict.summer_time else "UTC")


def describe(verdict: Verdict) -> str:
    winter = End(60 * verdict.end_h)
    return f"{winter}, an hour earlier in summer" if verdict.summer_time else str(winter)


def apply(table: pd.DataFrame, evidence: Sequence[Path]) -> pd.DataFrame:
    """Move readings that have only a default end to a clearly detected one."""
    end, hours = table["end_time"].to_numpy().copy(), table["hours"].to_numpy().copy()
    interval = table["interval"].copy()
    source: pd.Series = table["interval_source"].cat.set_categories(SOURCES)
    for (network, element), _, verdict in examine(evidence):
        if verdict and verdict.clear:
            own = (table["network"] == network) & (table["element"] == element)
            rows = (own & (source == "default")).to_numpy()
            end[rows], hours[rows] = as_end(verdict).apply(table["date"].to_numpy()[rows])
            interval = interval.cat.set_categories(
                interval.cat.categories.union([describe(verdict)])
            )
            interval, source = interval.mask(rows, describe(verdict)), source.mask(rows, "detected")
    table = table.assign(end_time=end, hours=hours, interval=interval, interval_source=source)
    lost = overlapping(table)
    if lost.any():
        print(f"{np.count_nonzero(lost)} readings overlap others once moved, and are left out.")
    return table[~lost].sort_values("end_time", kind="stable", ignore_index=True)
