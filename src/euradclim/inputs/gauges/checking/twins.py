"""One gauge that comes both from its service and through a collection such as ECA&D."""

import numpy as np
import pandas as pd

from euradclim.science.gauges.sites import number_sites

# Collections round positions. Beyond _SAME_M, the amounts must agree too.
_SAME_M, _NEAR_M = 250.0, 2000.0
_AGREEMENT, _LEAST_MM = 0.1, 5.0


def neighbours(sites: pd.DataFrame, ground: float) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of rows that lie close and are not from one kind of source, and their distances."""
    # 0 is first-hand, 1 is ECA&D and 2 is GHCN.
    kind = (sites["element"] != "").to_numpy(int) + (sites["network"] == "GHCN").to_numpy(int)
    if len(set(kind)) < 2:  # as in most runs, which are spared the import
        return np.empty((0, 2), int), np.empty(0)
    from scipy.spatial import KDTree

    places = sites[["x", "y"]].to_numpy() * ground
    pairs = KDTree(places).query_pairs(_NEAR_M, output_type="ndarray")
    pairs = pairs[kind[pairs[:, 0]] != kind[pairs[:, 1]]]
    pairs = np.take_along_axis(pairs, np.argsort(kind[pairs], axis=1), axis=1)
    metres = np.hypot(*(places[pairs[:, 0]] - places[pairs[:, 1]]).T)
    order = np.lexsort((pairs[:, 1], pairs[:, 0], metres))
    return pairs[order], metres[order]


def _over(
    ends: np.ndarray, hours: np.ndarray, values: np.ndarray, start: np.ndarray, end: np.ndarray
) -> np.ndarray:
    """How much of a series' `values` falls between `start` and `end`, if each is spread evenly."""
    order = np.argsort(ends)
    times, running = (
        np.ravel([ends[order] - hours[order], ends[order]], "F"),
        values[order].cumsum(),
    )
    levels = np.ravel([running - values[order], running], "F")
    return np.interp(end, times, levels) - np.interp(start, times, levels)


def repeated_by_twins(table: pd.DataFrame, ground: float) -> np.ndarray:
    """The rows of a gauge's coarser series that its finer one covers. A tie goes to the service.

    `ground` is `Grid.ground`.
    """
    lost = np.zeros(len(table), bool)
    if len(table["element"].cat.categories) < 2 or table["element"].nunique() < 2:
        return lost
    site, sites = number_sites(table)
    rows = np.split(np.argsort(site, kind="stable"), np.cumsum(np.bincount(site))[:-1])
    end = table["end_time"].to_numpy().astype("datetime64[h]").astype(float)
    hours, mm = table["hours"].to_numpy(float), table["precip_mm"].to_numpy()
    for pair, metres in zip(*neighbours(sites, ground), strict=True):
        series = [rows[i][~lost[rows[i]]] for i in pair]
        if not all(map(len, series)):
            continue
        fine, coarse = sorted(series, key=lambda own: np.median(hours[own]))
        span = end[coarse] - hours[coarse], end[coarse]
        covered, amount = (_over(end[fine], hours[fine], v[fine], *span) for v in (hours, mm))
        both = covered > hours[coarse] - 0.5
        totals = amount[both].sum(), mm[coarse][both].sum()
        agree = min(totals) >= max((1 - _AGREEMENT) * max(totals), _LEAST_MM)
        if metres <= _SAME_M or agree:
            lost[coarse[covered > 0.5]] = True
    return lost
