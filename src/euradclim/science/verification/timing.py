"""A check of the hourly gauges' times against the radar, made after a run.

A file in local time, or one that labels hours by their start, looks fine by itself. But its rain
then matches the radar's better when it is shifted by an hour or more. Such a source is reported to
the user, and its readings are not changed.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from euradclim.science.gauges.hours import GaugeHours

# The hours by which a gauge's times may be late; negative is early. No shift comes first.
LATE_H = (0, -3, -2, -1, 1, 2, 3)
# A gauge's day counts if both it and the radar have this much rain, in this many common hours.
_WET_MM = 1.0
_MIN_HOURS = 12
# A shift is reported if, over this many wet gauge days, it improves the mean fit (from 0 to 1) by
# this much, with this paired t.
_MIN_DAYS = 6
_MIN_GAIN = 0.05
_MIN_T = 3.0


def _root_shares(hours_mm: np.ndarray) -> np.ndarray:
    """Return the square root of each hour's share of its site's total, as (hour, site)."""
    return np.sqrt(hours_mm / hours_mm.sum(axis=0))


def daily_fits(day: GaugeHours) -> list[tuple]:
    """Measure how well each wet hourly gauge fits the radar under each shift in LATE_H.

    Returns a row for each such gauge: its station, its network, and a fit for each shift. The fit
    is the overlap of the hours' shares of the day (Bhattacharyya's coefficient), in per cent. So
    it depends on neither the gauge's unit nor the radar's bias.
    """
    if not len(day):
        return []
    paired = (day["hours"] == 1) & np.isfinite(day["total_mm"] + day["radar_mm"])
    gauge_mm = np.where(paired, day["total_mm"], 0)
    radar_mm = np.where(paired, day["radar_mm"], 0)
    is_wet = np.minimum(gauge_mm.sum(axis=0), radar_mm.sum(axis=0)) >= _WET_MM
    sites = np.flatnonzero(is_wet & (paired.sum(axis=0) >= _MIN_HOURS))
    gauge_roots = _root_shares(gauge_mm[:, sites])
    radar_roots = _root_shares(radar_mm[:, sites])

    columns = [day["station"][sites].tolist(), day["network"][sites].tolist()]
    for late_h in LATE_H:
        overlap = (gauge_roots * np.roll(radar_roots, late_h, 0)).sum(axis=0)
        columns.append(np.rint(100 * overlap).astype(int).tolist())
    return list(zip(*columns, strict=True))


def _shift_notice(source: str, late_h: int, days: float) -> str:
    """Return the notice for a source whose times seem `late_h` hours late, or early if negative."""
    if late_h > 0:
        better = "earlier"
        fault = "late"
        remedy = "If they are local time, set gauges.timezone."
    else:
        better = "later"
        fault = "early"
        remedy = (
            "If they are the starts of the hours, set gauges.columns: {start_time: ...} "
            "and gauges.hours: 1. Otherwise check gauges.timezone."
        )
    return (
        f"The hourly gauges of {source} fit the radar clearly better {abs(late_h)} h {better}, "
        f"on {days:.0f} wet days of gauges. So their times seem {abs(late_h)} h {fault}. {remedy}"
    )


class SourceTiming:
    """Gathers the daily fits of each source of gauges, and reports those whose times seem off.

    Attributes
    ----------
    sums
        For each source, a (3, shift) array: the number of gauge days, the sum of their gains, and
        the sum of the squared gains. A gain is the fit with a shift minus the fit without one.
    """

    def __init__(self) -> None:
        self.sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((3, len(LATE_H))))

    def add(self, day: Iterable[tuple], sources: Mapping[tuple[str, str], str]) -> None:
        """Add a day's rows from `daily_fits`. `sources` maps (station, network) to its source."""
        fits_by_source = defaultdict(list)
        for station, network, *fits in day:
            fits_by_source[sources.get((station, network), "")].append(fits)
        for source, rows in fits_by_source.items():
            fits_pct = np.array(rows)
            gains = (fits_pct - fits_pct[:, :1]) / 100
            self.sums[source] += [(gains**power).sum(axis=0) for power in range(3)]

    def notices(self) -> Iterator[str]:
        """Yield a notice for each source that fits the radar clearly better with a shift."""
        for source, sums in sorted(self.sums.items()):
            best = sums[1].argmax()
            days, total_gain, squared_gains = sums[:, best]
            mean_gain = total_gain / days
            if not source or days < _MIN_DAYS or mean_gain < _MIN_GAIN:
                continue
            # The paired t test, squared so that a variance of 0 needs no division.
            variance = squared_gains / days - mean_gain**2
            if mean_gain**2 * (days - 1) < _MIN_T**2 * variance:
                continue
            yield _shift_notice(source, LATE_H[best], days)
