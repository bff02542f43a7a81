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

NEIGHBOURS = 24
Method = Callable[[Any, np.ndarray, np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def drift_kriging(
    case: Any, radar: np.ndarray, gauge: np.ndarray, known: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    places, twice = np.c_[case.sites.x, case.sites.y] / 1000, np.r_[wanted, wanted[:1]]
    options = {"cov": "0.1 Nug(0)+1.0 Exp(30.)", "nnearest": min(NEIGHBOURS, len(known))}
    drifts = {"src_drift": radar[known], "trg_drift": radar[twice]}  # wradlib needs two targets
    method = wradlib.ipol.ExternalDriftKriging(places[known], places[twice], **options, **drifts)
    return method(gauge[known]).ravel()[:-1]


def by_mergeplg(
    kind: Callable,
    case: Any,
    radar: np.ndarray,
    gauge: np.ndarray,
    known: np.ndarray,
    wanted: np.ndarray,
) -> np.ndarray:
    """With its defaults. Its grid is the gauges' places, as one row of cells."""
    cells, sites = np.r_[wanted, known], case.sites
    lon, lat = case.grid.unproject(sites.x, sites.y)
    places, time = (
        {"x_grid": sites.x, "y_grid": sites.y, "lon": lon, "lat": lat},
        np.datetime64("2000"),
    )
    field = xr.DataArray(
        radar[None, cells],
        {
            "time": time,
            "y": [0],
            "x": cells,
            **{k: (("y", "x"), v[None, cells]) for k, v in places.items()},
        },
        ("y", "x"),
    )
    at = {name.removesuffix("_grid"): ("id", values[known]) for name, values in places.items()}
    gauges = xr.DataArray(gauge[known], {"time": time, "id": known, **at}, "id")
    merged = kind(field, ds_gauges=gauges)(field, da_gauges=gauges)
    return merged["rainfall"].to_numpy().ravel()[: len(wanted)]


def left_out(
    method: Method, case: Any, end: datetime, radar: np.ndarray, gauge: np.ndarray
) -> np.ndarray:
    """Not below 0, and the radar's value where a method fails or all around is dry."""
    result, valid = radar.copy(), np.isfinite(radar)
    known = np.flatnonzero(valid & np.isfinite(gauge))
    tasks = [(known, np.flatnonzero(valid & np.isnan(gauge)))]
    for k in known if not len(tasks[0][1]) > len(known) else ():  # else only the rest is scored
        apart = np.hypot(
            case.sites.x[known] - case.sites.x[k], case.sites.y[known] - case.sites.y[k]
        )
        tasks.append((np.setdiff1d(known[np.argsort(apart)[: NEIGHBOURS + 1]], [k]), np.array([k])))
    for others, wanted in tasks:
        if len(others) > 2 and len(wanted) and (radar[others] + gauge[others]).any():
            with warnings.catch_warnings(action="ignore"):
                values = method(case, radar, gauge, others, wanted)
            result[wanted] = np.where(np.abs(values) < 1e4, np.maximum(values, 0), radar[wanted])
    return result


DRIFT_KRIGING = partial(left_out, drift_kriging)


def mergeplg_peers() -> dict[str, Callable]:
    from mergeplg import merge

    kinds = {
        "IDW of differences": merge.MergeDifferenceIDW,
        "IDW of ratios": partial(merge.MergeDifferenceIDW, method="multiplicative"),
        "kriged differences": merge.MergeDifferenceOrdinaryKriging,
        "drift kriging": merge.MergeKrigingExternalDrift,
    }
    return {
        f"mergeplg, {name}": partial(left_out, partial(by_mergeplg, kind))
        for name, kind in kinds.items()
    }
