"""A last net for a wrong unit: each source's total against the radar's at its gauges."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from euradclim.science.gauges.hours import GaugeHours

# A radar can be a few times too low, but seldom much too high.
_TOO_HIGH, _TOO_LOW = 5.0, 1 / 7
_LEAST_MM = 10.0


class SourceTotals:
    def __init__(self) -> None:
        self.totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))

    def add(self, day: GaugeHours, sources: Mapping[tuple[str, str], str]) -> None:
        """The readings that end on this day. `sources` goes by station and network."""
        if not len(day):
            return
        paired = (day["is_last"] > 0) & np.isfinite(day["total_mm"] + day["radar_total_mm"])
        sums = np.array(
            [np.where(paired, day[n], 0).sum(axis=0) for n in ("total_mm", "radar_total_mm")]
        )
        for k in np.flatnonzero(sums.any(axis=0)):
            if source := sources.get((day["station"][k], day["network"][k])):
                self.totals[source] += sums[:, k]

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
