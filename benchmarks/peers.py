"""Other libraries' merges, as estimators for tests/real_cases.py.

mergeplg pins older libraries than it needs, so install it beside them:
pip install --no-deps -r envs/requirements-peers.txt
"""

import warnings
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np
import wradlib
import xarray as xr

# The number of nearest gauges that a peer uses.
NEIGHBOURS = 24
# A peer takes the case, one hour's (station,) radar and gauge amounts, and the indices of the
# `known` gauges and of the `wanted` stations. It returns its estimates at the wanted ones.
Method = Callable[[Any, np.ndarray, np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def drift_kriging(
    case: Any, radar: np.ndarray, gauge: np.ndarray, known: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """Estimate with wradlib's kriging of the gauges, with the radar as external drift."""
    sites_km = np.c_[case.sites.x, case.sites.y] / 1000
    targets = np.r_[wanted, wanted[:1]]  # wradlib needs at least two, so one is repeated
    method = wradlib.ipol.ExternalDriftKriging(
        sites_km[known],
        sites_km[targets],
        cov="0.1 Nug(0)+1.0 Exp(30.)",
        nnearest=min(NEIGHBOURS, len(known)),
        src_drift=radar[known],
        trg_drift=radar[targets],
    )
    return method(gauge[known]).ravel()[:-1]


def by_mergeplg(
    merge_class: Callable,
    case: Any,
    radar: np.ndarray,
    gauge: np.ndarray,
    known: np.ndarray,
    wanted: np.ndarray,
) -> np.ndarray:
    """Estimate with one of mergeplg's merges. Its grid is the stations, as one row of cells."""
    cells = np.r_[wanted, known]
    sites = case.sites
    lon, lat = case.grid.unproject(sites.x, sites.y)
    time = np.datetime64("2000")
    cell_coords = {"time": time, "y": [0], "x": cells}
    gauge_coords = {"time": time, "id": known}
    for name, values in {"x_grid": sites.x, "y_grid": sites.y, "lon": lon, "lat": lat}.items():
        cell_coords[name] = (("y", "x"), values[None, cells])
        gauge_coords[name.removesuffix("_grid")] = ("id", values[known])
    field = xr.DataArray(radar[None, cells], cell_coords, ("y", "x"))
    gauges = xr.DataArray(gauge[known], gauge_coords, "id")
    merged = merge_class(field, ds_gauges=gauges)(field, da_gauges=gauges)
    return merged["rainfall"].to_numpy().ravel()[: len(wanted)]


def left_out(
    method: Method, case: Any, end: datetime, radar: np.ndarray, gauge: np.ndarray
) -> np.ndarray:
    """Estimate each station with a peer that does not see that station's gauge.

    Estimates are not below 0. The radar's value stays where the peer fails or all around is dry.
    """
    has_radar = np.isfinite(radar)
    known = np.flatnonzero(has_radar & np.isfinite(gauge))
    unknown = np.flatnonzero(has_radar & np.isnan(gauge))
    tasks = [(known, unknown)]
    if len(unknown) <= len(known):  # otherwise the network is thinned, and only the rest is scored
        x = case.sites.x
        y = case.sites.y
        for k in known:
            distance_m = np.hypot(x[known] - x[k], y[known] - y[k])
            nearest = known[np.argsort(distance_m)[: NEIGHBOURS + 1]]
            tasks.append((np.setdiff1d(nearest, [k]), np.array([k])))

    result = radar.copy()
    for others, wanted in tasks:
        if len(others) > 2 and len(wanted) and (radar[others] + gauge[others]).any():
            with warnings.catch_warnings(action="ignore"):
                values = method(case, radar, gauge, others, wanted)
            result[wanted] = np.where(np.abs(values) < 1e4, np.maximum(values, 0), radar[wanted])
    return result


DRIFT_KRIGING = partial(left_out, drift_kriging)


def mergeplg_peers() -> dict[str, Callable]:
    """Return an estimator for each of four merges of mergeplg, with their default settings."""
    from mergeplg import merge

    merge_classes = {
        "IDW of differences": merge.MergeDifferenceIDW,
        "IDW of ratios": partial(merge.MergeDifferenceIDW, method="multiplicative"),
        "kriged differences": merge.MergeDifferenceOrdinaryKriging,
        "drift kriging": merge.MergeKrigingExternalDrift,
    }
    return {
        f"mergeplg, {name}": partial(left_out, partial(by_mergeplg, merge_class))
        for name, merge_class in merge_classes.items()
    }
