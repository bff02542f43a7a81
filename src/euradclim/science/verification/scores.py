"""The paper's scores (section 3.5), as sums that are accumulated, merged and then computed."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from euradclim.core.stages import MERGED, MERGED_LOO, STAGES, STATIC
from euradclim.science.gauges.hours import exceeds
from euradclim.science.moments import SITE, correlation, merge, terms

COLUMNS = ["n", "mean_gauge_mm", "bias_pct", "rho", "mae_mm", "cv"]
CASE = ["duration_h", "stage", "threshold_mm"]
# Stand-ins for a threshold, since a missing key would drop out of a grouping.
ALL_PAIRS, DRY_GAUGE = -1.0, -2.0
# Edges of the scatter density's bins. The first bin holds everything below 0.1 mm.
DENSITY_EDGES_MM = np.geomspace(0.1, 1000, 49)
DENSITY_KEYS = ["duration_h", "stage", "gauge_bin", "radar_bin"]


def accumulate(pairs: pd.DataFrame, thresholds_mm: Mapping[int, Sequence[float]]) -> pd.DataFrame:
    """Sums by case and site. `pairs` has SITE, duration_h, gauge_mm and a column a stage."""
    parts = []
    for duration, thresholds in thresholds_mm.items():
        table = pairs[pairs["duration_h"] == duration]
        groups = table.groupby(SITE, observed=True)
        site, labels = groups.ngroup().to_numpy(), groups.size().index.to_frame(index=False)
        gauge = table["gauge_mm"].to_numpy(float)
        subsets = {ALL_PAIRS: gauge >= 0} | {t: exceeds(gauge, t) for t in thresholds}
        if duration == 24:
            subsets[DRY_GAUGE] = gauge == 0
        in_range = (table["loo_lower_mm"] <= gauge) & (gauge <= table["loo_upper_mm"])
        ranged = table["loo_upper_mm"] > 0
        for stage in STAGES:
            radar = table[stage].to_numpy(float)
            added = terms(radar, gauge) | {"abs": np.abs(radar - gauge), "dd": (radar - gauge) ** 2}
            added |= {"ranged": ranged.to_numpy(), "in_range": (in_range & ranged).to_numpy()}
            for threshold, subset in subsets.items():
                chosen = np.flatnonzero(subset & np.isfinite(radar))
                sums = {
                    k: np.bincount(site[chosen], v[chosen], len(labels)) for k, v in added.items()
                }
                part = labels.assign(
                    duration_h=duration, stage=stage, threshold_mm=threshold, **sums
                )
                parts.append(part[part["n"] > 0])
    return pd.concat(parts, ignore_index=True)


def compute(sums: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """The score table. The residuals' standard deviation has n - 1 degrees of freedom."""
    total = merge([sums[sums["threshold_mm"] != DRY_GAUGE]], [*by, *CASE])
    n, mean_gauge = total["n"], (total["g"] / total["n"])
    error = total["r"] - total["g"]
    deviation = ((total["dd"] - error**2 / n).clip(lower=0) / (n - 1).where(n > 1)) ** 0.5
    table = total.assign(
        n=n.astype(int),
        mean_gauge_mm=mean_gauge,
        bias_pct=100 * error / total["g"].where(total["g"] > 0),
        rho=correlation(total),
        mae_mm=total["abs"] / n,
        cv=deviation / mean_gauge.where(mean_gauge > 0),
        stage=pd.Categorical(total["stage"], STAGES),
    )
    rising = [True] * len(by) + [False, True, True]
    table = table.sort_values([*by, *CASE], ascending=rising, ignore_index=True)
    table["threshold_mm"] = table["threshold_mm"].where(table["threshold_mm"] != ALL_PAIRS)
    return table[[*by, *CASE, *COLUMNS]]


def independent(sums: pd.DataFrame, split_stations: Collection[tuple[str, str]]) -> pd.DataFrame:
    """The sums whose gauge values were measured: all daily ones, and those of hourly gauges.

    The hours of the `split_stations` (station and network) were shared out by the radar itself, so
    they agree with it better than true hours would.
    """
    is_split = pd.MultiIndex.from_frame(sums[["station", "network"]]).isin(list(split_stations))
    return sums[(sums["duration_h"] == 24) | ~is_split]


def dry_days(sums: pd.DataFrame) -> pd.DataFrame:
    """The mean radar value of each stage on days when the gauge measured nothing."""
    total = merge([sums[sums["threshold_mm"] == DRY_GAUGE]], ["stage"])
    total = total.assign(stage=pd.Categorical(total["stage"], STAGES)).sort_values("stage")
    return total[["stage"]].assign(n=total["n"].astype(int), mean_radar_mm=total["r"] / total["n"])


def range_coverage(sums: pd.DataFrame) -> pd.DataFrame:
    """How often the left-out gauge lies in the uncertainty range, where that is not just 0."""
    chosen = (sums["stage"] == MERGED_LOO) & (sums["duration_h"] == 1) & (sums["ranged"] > 0)
    total = merge([sums[chosen]], ["threshold_mm"])
    return pd.DataFrame(
        {
            "threshold_mm": total["threshold_mm"].where(total["threshold_mm"] != ALL_PAIRS),
            "n": total["ranged"].astype(int),
            "coverage_pct": 100 * total["in_range"] / total["ranged"],
        }
    )


def density(pairs: pd.DataFrame) -> pd.DataFrame:
    """Counts of pairs in logarithmic bins of gauge and radar, by duration and stage."""
    parts = []
    for stage in (STATIC, MERGED, MERGED_LOO):
        table = pairs[pairs[stage].notna() & ~pairs["withheld"]]
        bins = {
            f"{side}_bin": np.searchsorted(DENSITY_EDGES_MM, table[column].to_numpy() * 1.000001)
            for side, column in (("gauge", "gauge_mm"), ("radar", stage))
        }
        counts = table[["duration_h"]].assign(**bins).value_counts(sort=False).rename("n")
        parts.append(counts.reset_index().assign(stage=stage))
    return pd.concat(parts, ignore_index=True)
