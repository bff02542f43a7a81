"""Telling the gauges in a table of readings apart, and finding readings that overlap in time."""

import numpy as np
import pandas as pd

# The columns that identify a gauge at one position. A station that has moved is two sites.
SITE = ["station", "network", "lat", "lon"]


def _comparable(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.codes
    if pd.api.types.is_string_dtype(column):
        return pd.factorize(column)[0]
    return column.to_numpy()


def number_sites(table: pd.DataFrame, keys: list[str] = SITE) -> tuple[np.ndarray, pd.DataFrame]:
    """Number the distinct combinations of `keys` in sorted order.

    Returns each row's number, and the first row of each combination. This is pandas' `ngroup`, but
    several times faster on long tables, where neighbouring rows mostly agree.
    """
    if table.empty:
        return np.empty(0, np.int32), table
    starts_run = np.zeros(len(table), bool)
    varying = []
    for name in keys:
        values = _comparable(table[name])
        differs = values[1:] != values[:-1]
        if differs.any():
            varying.append(values)
            starts_run[1:] |= differs
    starts_run[0] = True
    starts = np.flatnonzero(starts_run)

    # Number the runs by first appearance. A column that splits no combination can be skipped.
    combination = np.zeros(len(starts), np.int64)
    first_run = np.zeros(1, np.int64)
    for values in varying:
        of_runs = values if len(starts) == len(values) else values[starts]
        if (of_runs == of_runs[first_run][combination]).all():
            continue
        codes, distinct = pd.factorize(of_runs, use_na_sentinel=False)
        combination = pd.factorize(combination * len(distinct) + codes)[0]
        first_run = np.flatnonzero(np.diff(np.maximum.accumulate(combination), prepend=-1))

    firsts = table.iloc[starts[first_run]]
    rank = firsts.groupby(keys, observed=True, dropna=False).ngroup().to_numpy(np.int32)
    number = rank[combination]
    if len(starts) < len(table):
        number = np.repeat(number, np.diff(starts, append=len(table)))
    return number, firsts.iloc[np.argsort(rank)]


def on_one_axis(table: pd.DataFrame, keys: list[str]) -> np.ndarray:
    """Each reading's end in hours, with the gauges that `keys` tell apart laid end to end."""
    end = table["end_time"].to_numpy().astype("datetime64[s]", copy=False).view(np.int64) // 3600
    return end + (number_sites(table, keys)[0].astype(np.int64) << 24)


def overlapping(table: pd.DataFrame) -> np.ndarray:
    """Rows to drop so that no hour of a site is covered twice.

    Shorter intervals win, then earlier ones. Two different values for one interval both go.
    """
    end = on_one_axis(table, SITE)
    hours = table["hours"].to_numpy()
    if (np.diff(end) >= hours[1:]).all():
        return np.zeros(len(table), bool)
    order = np.argsort(end - hours, kind="stable")
    starts, ends = (end - hours)[order], end[order]
    touches_earlier = np.zeros(len(table), bool)
    touches_earlier[1:] = starts[1:] < np.maximum.accumulate(ends)[:-1]
    involved = order[touches_earlier | np.roll(touches_earlier, -1)]

    lost = np.zeros(len(table), bool)
    clash = pd.DataFrame({"end": end[involved], "hours": hours[involved]}).duplicated(keep=False)
    lost[involved[clash]] = True
    involved = involved[~clash]
    taken: set[int] = set()
    for row in involved[np.lexsort((end[involved], hours[involved]))]:
        covered = range(end[row] - hours[row], end[row])
        lost[row] = not taken.isdisjoint(covered)
        if not lost[row]:
            taken.update(covered)
    return lost
