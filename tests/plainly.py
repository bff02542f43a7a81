"""The method written out by brute force, as an oracle that shares no code with the product."""

import numpy as np
import wradlib


def gabella(rate, **options):
    settings = {"wsize": 5, "thrsnorain": 0, "tr1": 6, "n_p": 6, "tr2": 1.3} | options
    with np.errstate(all="ignore"):
        dbz = wradlib.trafo.decibel(wradlib.zr.r_to_z(np.nan_to_num(rate.astype(float))))
        return wradlib.classify.filter_gabella(dbz, cartesian=True, **settings) & (rate > 0)


def barnes(radar, grid, x, y, gauge, end, v=(100000, 0), long=500e3):
    short = (15.51 + 2.06 * np.cos(2 * np.pi * (end.timetuple().tm_yday - 7.37) / 365)) ** 4
    row, col = ((grid.top - y) // grid.dy).astype(int), ((x - grid.left) // grid.dx).astype(int)
    pairs = np.isfinite(radar[row, col]) & (gauge > 0.25001)
    d = np.hypot(grid.x[:, None] - x[pairs], grid.y[:, None, None] - y[pairs])

    def gaussian(r):
        return np.where(d <= r, (np.exp(-4 * d**2 / r**2) - np.exp(-4)) / (1 - np.exp(-4)), 0)

    field = radar.astype(float)
    for share in v:
        w = (gaussian(short) + share * gaussian(long)) / (1 + share)
        sums = [np.maximum(w @ values[pairs], 0.25) for values in (field[row, col], gauge)]
        field = field * sums[1] / sums[0]
    return field


def static_clean(hour, mask):
    """`mask` is 1 where masked, 0 where kept, and anything else without an annual sum."""
    result, kept = hour.copy(), np.argwhere(mask == 0).tolist()
    for r, c in np.argwhere(mask == 1).tolist():
        nearest = sorted(((i - r) ** 2 + (j - c) ** 2, i, j) for i, j in kept)[:4]
        known = [(1 / squared, hour[i, j]) for squared, i, j in nearest if np.isfinite(hour[i, j])]
        if known and np.isfinite(hour[r, c]):
            mean = sum(w * value for w, value in known) / sum(w for w, _ in known)
            result[r, c] = min(hour[r, c], mean)
    return result


def scores(radar, gauge):
    radar, gauge = np.asarray(radar, float), np.asarray(gauge, float)
    return {
        "n": len(gauge),
        "bias_pct": 100 * (radar.mean() / gauge.mean() - 1),
        "rho": np.corrcoef(radar, gauge)[0, 1],
        "mae_mm": np.abs(radar - gauge).mean(),
        "cv": (radar - gauge).std(ddof=1) / gauge.mean(),
    }


def sliding_maximum(hours, duration, first=0):
    """The highest sum among the windows that end at `first` or later, and where it ends."""
    windows = [hours[max(end + 1 - duration, 0) : end + 1] for end in range(first, len(hours))]
    sums = np.array([np.nansum(w, axis=0, dtype=float) for w in windows], np.float32)
    sums[6 * np.array([np.isfinite(w).sum(axis=0) for w in windows]) < 5 * duration] = -1
    best = sums.max(axis=0)
    return np.where(best < 0, np.nan, best), np.where(best < 0, -1, first + sums.argmax(axis=0))


def bounded(merged, radar, grid, x, y, gauge, is_short, end, long=500e3):
    """Our default bound on the published merge."""
    short = (15.51 + 2.06 * np.cos(2 * np.pi * (end.timetuple().tm_yday - 7.37) / 365)) ** 4
    row, col = ((grid.top - y) // grid.dy).astype(int), ((x - grid.left) // grid.dx).astype(int)
    pairs = np.isfinite(radar[row, col]) & (gauge > 0.25001)
    d = np.hypot(grid.x[:, None] - x[pairs], grid.y[:, None, None] - y[pairs])
    near, far = (np.maximum(np.exp(-4 * d**2 / r**2) - np.exp(-4), 0) for r in (short, long))
    w = near + 0.001 * far
    mean = (w @ gauge[pairs]) / np.maximum(w.sum(axis=-1), 1e-300)
    applies = (w[..., is_short[pairs]] > 0).any(axis=-1)
    return np.where(applies, np.minimum(merged, np.maximum(2 * radar.astype(float), mean)), merged)
