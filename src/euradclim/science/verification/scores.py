"""The scores of the radar against the gauges (section 3.5 of the paper).

A residual is the radar minus the gauge. The scores are the relative bias of the mean in per cent,
Pearson's correlation (rho), the mean absolute error, and the coefficient of variation (CV), which
is the residuals' standard deviation over the mean gauge value.

Years of pairs do not fit in memory. So `accumulate` reduces them to sums, which add up over months
and stations, and `compute` turns those into scores.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from euradclim.core.stages import MERGED, MERGED_LOO, STAGES, STATIC
from euradclim.science.gauges.hours import exceeds
from euradclim.science.moments import SITE, correlation, merge, terms

# The scores, and the columns that say which case a row of scores is for.
COLUMNS = ["n", "mean_gauge_mm", "bias_pct", "rho", "mae_mm", "cv"]
CASE = ["duration_h", "stage", "threshold_mm"]
# Values of `threshold_mm` that stand for all pairs, and for those with a dry gauge. NaN would not
# do, because a missing key drops out of a grouping.
ALL_PAIRS = -1.0
DRY_GAUGE = -2.0
# Edges of the scatter density's bins. The first bin holds everything below 0.1 mm.
DENSITY_EDGES_MM = np.geomspace(0.1, 1000, 49)
# The columns that identify a count of the scatter density.
DENSITY_KEYS = ["duration_h", "stage", "gauge_bin", "radar_bin"]


def _subsets(
    gauge_mm: np.ndarray, duration_h: int, thresholds_mm: Sequence[float]
) -> dict[float, np.ndarray]:
    """Map each value of `threshold_mm` to a boolean mask of the pairs that count for it."""
    subsets = {ALL_PAIRS: gauge_mm >= 0}
    for threshold_mm in thresholds_mm:
        subsets[threshold_mm] = exceeds(gauge_mm, threshold_mm)
    if duration_h == 24:
        subsets[DRY_GAUGE] = gauge_mm == 0
    return subsets


def _range_terms(pairs: pd.DataFrame, gauge_mm: np.ndarray) -> dict[str, np.ndarray]:
    """Return whether each pair has an uncertainty range above 0, and whether its gauge is in it."""
    has_range = pairs["loo_upper_mm"] > 0
    in_range = (pairs["loo_lower_mm"] <= gauge_mm) & (gauge_mm <= pairs["loo_upper_mm"])
    return {"ranged": has_range.to_numpy(), "in_range": (in_range & has_range).to_numpy()}


def accumulate(pairs: pd.DataFrame, thresholds_mm: Mapping[int, Sequence[float]]) -> pd.DataFrame:
    """Reduce pairs to the sums from which the scores follow.

    Parameters
    ----------
    pairs
        A table from `pairs.pair_up`.
    thresholds_mm
        The gauge thresholds for each duration in hours.

    Returns
    -------
    A row for each SITE and CASE that has pairs. Its sums are those of `moments.terms`, of which
    `n` counts the pairs and `r` and `g` are the radar and the gauge. `abs` and `dd` are the
    absolute and the squared residuals, and `ranged` and `in_range` are for `range_coverage`.
    """
    parts = []
    for duration_h, thresholds in thresholds_mm.items():
        table = pairs[pairs["duration_h"] == duration_h]
        groups = table.groupby(SITE, observed=True)
        site = groups.ngroup().to_numpy()
        labels = groups.size().index.to_frame(index=False)
        gauge_mm = table["gauge_mm"].to_numpy(float)
        subsets = _subsets(gauge_mm, duration_h, thresholds)
        range_terms = _range_terms(table, gauge_mm)
        for stage in STAGES:
            radar_mm = table[stage].to_numpy(float)
            residual_mm = radar_mm - gauge_mm
            residual_terms = {"abs": np.abs(residual_mm), "dd": residual_mm**2}
            pair_terms = terms(radar_mm, gauge_mm) | residual_terms | range_terms
            for threshold_mm, subset in subsets.items():
                chosen = np.flatnonzero(subset & np.isfinite(radar_mm))
                sums = {
                    name: np.bincount(site[chosen], values[chosen], len(labels))
                    for name, values in pair_terms.items()
                }
                part = labels.assign(
                    duration_h=duration_h, stage=stage, threshold_mm=threshold_mm, **sums
                )
                parts.append(part[part["n"] > 0])
    return pd.concat(parts, ignore_index=True)


def compute(sums: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Compute the scores in COLUMNS for each CASE, from the sums of `accumulate`.

    `by` names further columns to keep apart, such as the network. `threshold_mm` is NaN in the rows
    for all pairs. The residuals' standard deviation has n - 1 degrees of freedom.
    """
    total = merge([sums[sums["threshold_mm"] != DRY_GAUGE]], [*by, *CASE])
    n = total["n"]
    mean_gauge_mm = total["g"] / total["n"]
    residual_sum_mm = total["r"] - total["g"]
    residual_std_mm = (
        (total["dd"] - residual_sum_mm**2 / n).clip(lower=0) / (n - 1).where(n > 1)
    ) ** 0.5
    table = total.assign(
        n=n.astype(int),
        mean_gauge_mm=mean_gauge_mm,
        bias_pct=100 * residual_sum_mm / total["g"].where(total["g"] > 0),
        rho=correlation(total),
        mae_mm=total["abs"] / n,
        cv=residual_std_mm / mean_gauge_mm.where(mean_gauge_mm > 0),
        stage=pd.Categorical(total["stage"], STAGES),
    )
    ascending = [column != "duration_h" for column in (*by, *CASE)]  # days before hours
    table = table.sort_values([*by, *CASE], ascending=ascending, ignore_index=True)
    table["threshold_mm"] = table["threshold_mm"].where(table["threshold_mm"] != ALL_PAIRS)
    return table[[*by, *CASE, *COLUMNS]]


def independent(sums: pd.DataFrame, split_stations: Collection[tuple[str, str]]) -> pd.DataFrame:
    """Select the sums whose gauge values were measured: all daily ones, and those of hourly gauges.

    The hours of the `split_stations` (station and network) were disaggregated with the radar
    itself, so they agree with it better than true hours would.
    """
    is_split = pd.MultiIndex.from_frame(sums[["station", "network"]]).isin(list(split_stations))
    return sums[(sums["duration_h"] == 24) | ~is_split]


def dry_days(sums: pd.DataFrame) -> pd.DataFrame:
    """Tabulate each stage's mean radar amount over the days on which the gauge was dry."""
    total = merge([sums[sums["threshold_mm"] == DRY_GAUGE]], ["stage"])
    total = total.assign(stage=pd.Categorical(total["stage"], STAGES)).sort_values("stage")
    return total[["stage"]].assign(n=total["n"].astype(int), mean_radar_mm=total["r"] / total["n"])


def range_coverage(sums: pd.DataFrame) -> pd.DataFrame:
    """Tabulate how often a left-out gauge's hour lies within the merge's uncertainty range.

    There is a row for each threshold, with NaN for all pairs. Hours whose range is just 0 do not
    count.
    """
    chosen = (sums["stage"] == MERGED_LOO) & (sums["duration_h"] == 1) & (sums["ranged"] > 0)
    total = merge([sums[chosen]], ["threshold_mm"])
    return pd.DataFrame(
        {
            "threshold_mm": total["threshold_mm"].where(total["threshold_mm"] != ALL_PAIRS),
            "n": total["ranged"].astype(int),
            "coverage_pct": 100 * total["in_range"] / total["ranged"],
        }
    )


def _density_bin(amounts_mm: pd.Series) -> np.ndarray:
    """Return each amount's bin. One on an edge goes to the upper bin, despite rounding."""
    return np.searchsorted(DENSITY_EDGES_MM, amounts_mm.to_numpy() * 1.000001)


def density(pairs: pd.DataFrame) -> pd.DataFrame:
    """Count the pairs in logarithmic bins of gauge and radar, for the scatter density plots.

    The result has the columns DENSITY_KEYS and `n`, for the cleaned, the merged and the
    leave-one-out stage. Withheld gauges are left out.
    """
    parts = []
    for stage in (STATIC, MERGED, MERGED_LOO):
        table = pairs[pairs[stage].notna() & ~pairs["withheld"]]
        bins = {
            "gauge_bin": _density_bin(table["gauge_mm"]),
            "radar_bin": _density_bin(table[stage]),
        }
        counts = table[["duration_h"]].assign(**bins).value_counts(sort=False).rename("n")
        parts.append(counts.reset_index().assign(stage=stage))
    return pd.concat(parts, ignore_index=True)
