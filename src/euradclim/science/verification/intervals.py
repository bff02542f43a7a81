"""Each network's measuring interval: as used, and as detected."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import pandas as pd

from euradclim.science.gauges.detection import GROUP, Verdict

HEADER = [*GROUP, "used", "detected", "rho", "stations", "clear", "reason"]
CORRELATIONS = [*GROUP, "station", "summer_time", "end_h", "n", "wet", "rho"]
USE = [*GROUP, "interval", "interval_source"]


def intervals_used(daily_readings: Iterable[pd.DataFrame]) -> dict[tuple, str]:
    """For each group, its ends in words, the commonest first. The tables need the columns USE."""
    counts: dict[tuple, Counter] = defaultdict(Counter)
    for table in daily_readings:
        sizes = table.groupby(USE, observed=True).size().reset_index()
        for *group, interval, source, n in sizes.to_numpy():
            counts[tuple(group)][interval if source == "table" else f"{interval} ({source})"] += n
    return {group: "; ".join(k for k, _ in used.most_common()) for group, used in counts.items()}


def tabulate(
    used: dict[tuple, str], examined: Iterable[tuple[tuple, pd.DataFrame, Verdict | None]]
) -> tuple[list[tuple], pd.DataFrame]:
    """Rows of HEADER, and the table of CORRELATIONS behind them."""
    unknown: tuple = ("", None, 0, False, "too few days with both radar and gauge")
    found, parts = dict.fromkeys(used, unknown), []
    for group, table, verdict in examined:
        parts.append(table.assign(network=group[0], element=group[1])[CORRELATIONS])
        if verdict:
            found[group] = (verdict.describe(), *verdict[2:])
    rows = [(*group, used.get(group, ""), *row) for group, row in sorted(found.items())]
    return rows, pd.concat(parts) if parts else pd.DataFrame(columns=CORRELATIONS)
