"""Depths from eight real years at DWD's gauges, against KOSTRA and the other eight years."""

import numpy as np
import pandas as pd

import euradclim

PERIOD = "return_period_years"


def complete_years(data):
    maxima = pd.read_csv(data / "maxima/annual_maxima.csv")
    return maxima[maxima["completeness"] >= 5 / 6]


def scores(data, method):
    """The other years are of clock hours, so they are held against uncorrected depths."""
    maxima, kostra = complete_years(data), pd.read_csv(data / "maxima/kostra.csv")
    official, later = [], []
    for half in (maxima["year"] <= 2012, maxima["year"] > 2012):
        own = maxima[half][maxima[half].groupby("name")["year"].transform("nunique") == 8]
        official.append(euradclim.return_depths(own, method=method).merge(kostra))
        plain = euradclim.return_depths(own, [2, 10, 100], method=method, sliding_correction=False)
        later.append(plain.merge(maxima[~half], on=["name", "duration_h"]))
    official, later = pd.concat(official), pd.concat(later)
    ratio = (official["depth_mm"] / official["kostra_mm"]).groupby(official[PERIOD])
    within = official["kostra_mm"].between(official["lower_mm"], official["upper_mm"])
    return pd.DataFrame(
        {
            "rms_log_error": ratio.agg(lambda own: np.sqrt(np.mean(np.log(own) ** 2))),
            "least_ratio": ratio.min(),
            "most_ratio": ratio.max(),
            "kostra_within": within.groupby(official[PERIOD]).mean(),
            "exceeded": (later["precip_mm"] > later["depth_mm"]).groupby(later[PERIOD]).mean(),
        }
    )
