"""A last net for local time and start stamps: hourly gauges against the radar of other hours."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from euradclim.science.gauges.hours import GaugeHours

# Hours by which a gauge's times may be late. The true one comes first.
LATE_H = (0, -3, -2, -1, 1, 2, 3)
_WET_MM, _LEAST_HOURS = 1.0, 12
# What is clear: so many wet days of gauges, so much better a mean fit, and such a paired t.
_LEAST_DAYS, _LEAST_GAIN, _LEAST_T = 6, 0.05, 3.0


def daily_fits(day: GaugeHours) -> list[tuple]:
    """Station, network and a fit for each of LATE_H, for the wet hourly gauges under wet radar.

    The fit is the overlap of the hours' shares of the day (Bhattacharyya's), in per cent. So it
    depends on neither the unit nor the radar's bias.
    """
    if not len(day):
        return []
    paired = (day["hours"] == 1) & np.isfinite(day["total_mm"] + day["radar_mm"])
    gauge, radar = (np.where(paired, day[name], 0) for name in ("total_mm", "radar_mm"))
    is_wet = np.minimum(gauge.sum(axis=0), radar.sum(axis=0)) >= _WET_MM
    own = np.flatnonzero(is_wet & (paired.sum(axis=0) >= _LEAST_HOURS))
    gauge, radar = (np.sqrt(mm[:, own] / mm[:, own].sum(axis=0)) for mm in (gauge, radar))
    fits = [np.rint(100 * (gauge * np.roll(radar, h, 0)).sum(axis=0)).astype(int) for h in LATE_H]
    columns = day["station"][own], day["network"][own], *fits
    return list(zip(*(column.tolist() for column in columns), strict=True))


class SourceTiming:
    def __init__(self) -> None:
        """For each source and each of LATE_H: the count, and the sum of the gains and squares."""
        self.sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((3, len(LATE_H))))

    def add(self, day: Iterable[tuple], sources: Mapping[tuple[str, str], str]) -> None:
        """`day` is from `daily_fits`, and `sources` goes by station and network."""
        rows = defaultdict(list)
        for station, network, *fits in day:
            rows[sources.get((station, network), "")].append(fits)
        for source, own in rows.items():
            gains = (np.array(own) - np.array(own)[:, :1]) / 100
            self.sums[source] += [(gains**power).sum(axis=0) for power in range(3)]

    def notices(self) -> Iterator[str]:
        for source, sums in sorted(self.sums.items()):
            days, total, squares = sums[:, best := sums[1].argmax()]
            gain = total / days
            if not source or days < _LEAST_DAYS or gain < _LEAST_GAIN:
                continue
            if gain**2 * (days - 1) < _LEAST_T**2 * (squares / days - gain**2):
                continue
            cure = (
                "If they are local time, set gauges.timezone."
                if (late := LATE_H[best]) > 0
                else "If they are the starts of the hours, set gauges.columns: {start_time: ...} "
                "and gauges.hours: 1. Otherwise check gauges.timezone."
            )
            yield (
                f"The hourly gauges of {source} fit the radar clearly better {abs(late)} h "
                f"{'earlier' if late > 0 else 'later'}, on {days:.0f} wet days of gauges. So their "
                f"times seem {abs(late)} h {'late' if late > 0 else 'early'}. {cure}"
            )
