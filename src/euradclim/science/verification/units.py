"""A check of the gauges' unit against the radar, made after a run.

Amounts in tenths of a millimetre or in inches can pass for millimetres by themselves. But their
total is then many times above or below the radar's at the same places. Such a source is reported to
the user, and its readings are not changed.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from euradclim.science.gauges.hours import GaugeHours

# The ratios of gauge to radar beyond which a source is reported. A radar can be a few times too
# low, but seldom much too high.
_TOO_HIGH = 5.0
_TOO_LOW = 1 / 7
# A source is judged only if the gauges or the radar have this much rain in all.
_MIN_TOTAL_MM = 10.0


def daily_totals(day: GaugeHours) -> list[tuple[str, str, float, float]]:
    """Sum each gauge, and the radar at it, over the readings that end on this day.

    Returns rows of station, network, gauge in mm and radar in mm, for the sites where either is
    wet.
    """
    if not len(day):
        return []
    paired = (day["is_last"] > 0) & np.isfinite(day["total_mm"] + day["radar_total_mm"])
    gauge_mm = np.where(paired, day["total_mm"], 0).sum(axis=0)
    radar_mm = np.where(paired, day["radar_total_mm"], 0).sum(axis=0)
    sums_mm = np.array([gauge_mm, radar_mm])
    wet = np.flatnonzero(sums_mm.any(axis=0))
    gauge_totals, radar_totals = sums_mm[:, wet].round(4).tolist()
    stations = day["station"][wet].tolist()
    networks = day["network"][wet].tolist()
    return list(zip(stations, networks, gauge_totals, radar_totals, strict=True))


class SourceTotals:
    """Gathers the totals of each source of gauges, and reports those whose unit seems wrong.

    `totals` maps each source to the sum of its gauges and that of the radar at them, in mm.
    """

    def __init__(self) -> None:
        self.totals: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])

    def add(self, day: Iterable[tuple], sources: Mapping[tuple[str, str], str]) -> None:
        """Add a day's rows from `daily_totals`. `sources` maps (station, network) to its source."""
        for station, network, gauge_mm, radar_mm in day:
            if source := sources.get((station, network)):
                self.totals[source][0] += gauge_mm
                self.totals[source][1] += radar_mm

    def notices(self) -> Iterator[str]:
        """Yield a notice for each source whose total is far from the radar's."""
        for source, (gauge_mm, radar_mm) in sorted(self.totals.items()):
            if max(gauge_mm, radar_mm) < _MIN_TOTAL_MM or min(gauge_mm, radar_mm) == 0:
                continue
            if gauge_mm > _TOO_HIGH * radar_mm:
                ratio = f"{gauge_mm / radar_mm:.0f} times"
                likely_unit = "tenths of a millimetre"
            elif gauge_mm < _TOO_LOW * radar_mm:
                ratio = f"1/{radar_mm / gauge_mm:.0f} of"
                likely_unit = "inches or centimetres"
            else:
                continue
            yield (
                f"The gauges of {source} have {ratio} the radar's total at their places "
                f"({gauge_mm:,.1f} against {radar_mm:,.1f} mm). "
                f"If their amounts are in {likely_unit}, set gauges.unit."
            )
