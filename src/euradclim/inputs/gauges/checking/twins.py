"""Finding twins: one gauge that comes from its service and also from a collection like ECA&D.

The two series have different ids and slightly different positions, and would count as two gauges in
the merge. They are taken as one if they lie very close, or fairly close with totals that agree.
Where both have readings, only the series with the shorter readings is kept.
"""

import numpy as np
import pandas as pd

from euradclim.science.gauges.sites import number_sites

# Collections round their positions. Series within this distance are one gauge in any case.
_SAME_GAUGE_M = 250.0
# Within this distance they are one gauge if their totals over the common time differ by at most
# the fraction below, and are large enough to tell.
_NEAR_M = 2000.0
_MAX_DIFFERENCE = 0.1
_MIN_TOTAL_MM = 5.0


def neighbours(sites: pd.DataFrame, ground: float) -> tuple[np.ndarray, np.ndarray]:
    """Find the pairs of sites that could be twins: near each other, from different kinds of source.

    Parameters
    ----------
    sites
        A row for each site, with its `element`, `network`, and projected `x` and `y`.
    ground
        Metres on the ground for each metre of the projection: `Grid.ground`.

    Returns
    -------
    pairs
        Row positions in `sites`, with the shape (pairs, 2) and the closest pair first. Within a
        pair, a first-hand source comes before ECA&D, and ECA&D before GHCN.
    distance_m
        The distance of each pair.
    """
    # 0 is first-hand, 1 is ECA&D or another source with elements, and 2 is GHCN.
    kind = (sites["element"] != "").to_numpy(int) + (sites["network"] == "GHCN").to_numpy(int)
    if len(set(kind)) < 2:  # as in most runs, which are spared the import
        return np.empty((0, 2), int), np.empty(0)
    from scipy.spatial import KDTree

    points_m = sites[["x", "y"]].to_numpy() * ground
    pairs = KDTree(points_m).query_pairs(_NEAR_M, output_type="ndarray")
    pairs = pairs[kind[pairs[:, 0]] != kind[pairs[:, 1]]]
    pairs = np.take_along_axis(pairs, np.argsort(kind[pairs], axis=1), axis=1)
    offset_m = points_m[pairs[:, 0]] - points_m[pairs[:, 1]]
    distance_m = np.hypot(offset_m[:, 0], offset_m[:, 1])
    order = np.lexsort((pairs[:, 1], pairs[:, 0], distance_m))
    return pairs[order], distance_m[order]


def _sum_in_windows(
    end_h: np.ndarray,
    hours: np.ndarray,
    values: np.ndarray,
    windows_h: tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    """Sum a series' values within each window, spreading each value evenly over its reading.

    The readings end at `end_h`, last `hours`, and do not overlap. `windows_h` has the windows'
    starts and their ends.
    """
    order = np.argsort(end_h)
    cumulative = values[order].cumsum()
    # The cumulative sum as a broken line, with a point at the start and the end of each reading.
    times_h = np.ravel([end_h[order] - hours[order], end_h[order]], "F")
    levels = np.ravel([cumulative - values[order], cumulative], "F")
    window_start_h, window_end_h = windows_h
    return np.interp(window_end_h, times_h, levels) - np.interp(window_start_h, times_h, levels)


def _totals_agree(one_mm: float, other_mm: float) -> bool:
    smaller_mm = min(one_mm, other_mm)
    larger_mm = max(one_mm, other_mm)
    return smaller_mm >= max((1 - _MAX_DIFFERENCE) * larger_mm, _MIN_TOTAL_MM)


def repeated_by_twins(table: pd.DataFrame, ground: float) -> np.ndarray:
    """Return a mask of the readings to drop because a finer series of their gauge overlaps them.

    Of two equally fine series, the first-hand one is kept. `ground` is as in `neighbours`.
    """
    is_repeated = np.zeros(len(table), bool)
    # Twins differ in their element. The categories tell that without a pass over the rows.
    if len(table["element"].cat.categories) < 2 or table["element"].nunique() < 2:
        return is_repeated
    site, sites = number_sites(table)
    rows_of_site = np.split(np.argsort(site, kind="stable"), np.cumsum(np.bincount(site))[:-1])
    end_h = table["end_time"].to_numpy().astype("datetime64[h]").astype(float)
    hours = table["hours"].to_numpy(float)
    precip_mm = table["precip_mm"].to_numpy()

    pairs, distances_m = neighbours(sites, ground)
    for pair, distance_m in zip(pairs, distances_m, strict=True):
        remaining = [rows_of_site[i][~is_repeated[rows_of_site[i]]] for i in pair]
        if any(len(rows) == 0 for rows in remaining):
            continue
        fine, coarse = sorted(remaining, key=lambda rows: np.median(hours[rows]))
        # What the fine series has within each reading of the coarse one.
        windows_h = (end_h[coarse] - hours[coarse], end_h[coarse])
        covered_h = _sum_in_windows(end_h[fine], hours[fine], hours[fine], windows_h)
        fine_mm = _sum_in_windows(end_h[fine], hours[fine], precip_mm[fine], windows_h)
        is_covered = covered_h > hours[coarse] - 0.5
        agree = _totals_agree(fine_mm[is_covered].sum(), precip_mm[coarse][is_covered].sum())
        if distance_m <= _SAME_GAUGE_M or agree:
            is_repeated[coarse[covered_h > 0.5]] = True
    return is_repeated
