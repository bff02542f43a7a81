"""The table of each network's measuring interval, as it was used and as it was detected.

A difference between the two reveals wrong metadata (section 2.2 of the paper). The detection itself
is in `gauges.detection`.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable

import pandas as pd

from euradclim.science.gauges.detection import GROUP, Verdict

# The columns of the table of intervals, which has a row for each group of gauges.
HEADER = [*GROUP, "used", "detected", "rho", "stations", "clear", "reason"]
# The columns of the table of each station's correlation with the radar for each candidate end.
CORRELATIONS = [*GROUP, "station", "summer_time", "end_h", "n", "wet", "rho"]
# The columns of the readings that say which interval was used.
USED_COLUMNS = [*GROUP, "interval", "interval_source"]
# The columns from "detected" on, for a group without a verdict.
_NOT_DETECTED = ("", None, 0, False, "too few days with both radar and gauge")


def intervals_used(daily_readings: Iterable[pd.DataFrame]) -> dict[tuple, str]:
    """Describe the ends that each (network, element) was given, the commonest first.

    The tables need the columns USE. A description is like "D+1 06:00 UTC (default)", and several
    are separated by semicolons.
    """
    counts: dict[tuple, Counter] = defaultdict(Counter)
    for table in daily_readings:
        sizes = table.groupby(USED_COLUMNS, observed=True).size().reset_index()
        for network, element, interval, source, count in sizes.to_numpy():
            description = interval if source == "table" else f"{interval} ({source})"
            counts[network, element][description] += count
    used = {}
    for group, counter in counts.items():
        used[group] = "; ".join(description for description, _ in counter.most_common())
    return used


def tabulate(
    used: dict[tuple, str], examined: Iterable[tuple[tuple, pd.DataFrame, Verdict | None]]
) -> tuple[list[tuple], pd.DataFrame]:
    """Set the intervals that were used beside those that were detected.

    `used` comes from `intervals_used`, and `examined` from `detection.examine`. Returns the rows
    of HEADER, and the table of CORRELATIONS behind them.
    """
    detections: dict[tuple, tuple] = dict.fromkeys(used, _NOT_DETECTED)
    parts = []
    for group, table, verdict in examined:
        network, element = group
        parts.append(table.assign(network=network, element=element)[CORRELATIONS])
        if verdict:
            detections[group] = (
                verdict.describe(),
                verdict.rho,
                verdict.stations,
                verdict.clear,
                verdict.reason,
            )
    rows = [(*group, used.get(group, ""), *detections[group]) for group in sorted(detections)]
    correlations = pd.concat(parts) if parts else pd.DataFrame(columns=CORRELATIONS)
    return rows, correlations
