"""A last net for a wrong unit: each source's total against the radar's at its gauges."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from euradclim.science.gauges.hours import GaugeHours

# A radar can be a few times too low, but seldom much too high.
_TOO_HIGH, _TOO_LOW = 5.0, 1 / 7
_LEAST_MM = 10.0


def daily_totals(day: GaugeHours) -> list[tuple[str, str, float, float]]:
    """Station, network, gauge and radar, summed over the wet readings that end on this day."""
    if not len(day):
        return []
    paired = (day["is_last"] > 0) & np.isfinite(day["total_mm"] + day["radar_total_mm"])
    sums = np.array(
        [np.where(paired, day[n], 0).sum(axis=0) for n in ("total_mm", "radar_total_mm")]
    )
    wet = np.flatnonzero(sums.any(axis=0))
    columns = day["station"][wet], day["network"][wet], *sums[:, wet].round(4)
    return list(zip(*(column.tolist() for column in columns), strict=True))


class SourceTotals:
    def __init__(self) -> None:
        self.totals: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])

    def add(self, day: Iterable[tuple], sources: Mapping[tuple[str, str], str]) -> None:
        """`day` is from `daily_totals`, and `sources` goes by station and network."""
        for station, network, gauge_mm, radar_mm in day:
            if source := sources.get((station, network)):
                self.totals[source][0] += gauge_mm
                self.totals[source][1] += radar_mm

    def notices(self) -> Iterator[str]:
        for source, (gauge, radar) in sorted(self.totals.items()):
            if max(gauge, radar) < _LEAST_MM or not min(gauge, radar):
                continue
            if gauge > _TOO_HIGH * radar:
                how, unit = f"{gauge / radar:.0f} times", "tenths of a millimetre"
            elif gauge < _TOO_LOW * radar:
                how, unit = f"1/{radar / gauge:.0f} of", "inches or centimetres"
            else:
                continue
            yield (
                f"The gauges of {source} have {how} the radar's total at their places "
                f"({gauge:,.1f} against {radar:,.1f} mm). If their amounts are in {unit}, set "
                "gauges.unit."
            )
