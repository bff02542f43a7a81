"""Gathering the notices of the interactive page: unadjusted hours, suspect amounts and the like.

A run's own notices concern its whole period and grid. These concern only what the page shows.
"""

from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime

import numpy as np

from euradclim.core.grid import Grid
from euradclim.core.notices import Topic, unscreened_notice
from euradclim.core.stages import STEP_TITLES
from euradclim.core.timeline import day_of, hour_ends
from euradclim.results.finished import notices_of
from euradclim.results.frames import ProductFrame
from euradclim.results.run_extras import gauge_use_on, merge_log_of, merge_reach_km
from euradclim.results.source import FinishedProduct
from euradclim.science.suspects import IMPOSSIBLE_MM
from euradclim.store.merge_log import SuspectAmount, highest_of_each_hour
from euradclim.store.provenance import LEFT_OUT

# The steps whose absence a reader of the map should know of.
_NOTED_STEPS = ("gabella", "cloud_mask", "static_mask", "motion")
_UNKNOWN_ORIGIN = "The files do not say whether the radar or the merge made it. Do not use it."


def _metres_outside(part: Grid, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the true distance from projected points to the rectangle of a grid's cell centres."""
    east = x - np.clip(x, part.x[0], part.x[-1])
    north = y - np.clip(y, part.y[-1], part.y[0])
    return np.hypot(east, north) * part.ground


# A gauge's station name, and its projected x and y.
GaugeKey = tuple[str, float, float]


class PartOfRun:
    """What a run has recorded about the hours of a product, within a `part` of its grid.

    Hours are identified by their end times.

    Attributes
    ----------
    unadjusted
        The hours in which no gauge was used within reach of the part.
    withheld
        The gauges that were withheld from the merge, for validation.
    rejected
        For each gauge that the merge rejected, the hours in which it did.
    """

    def __init__(self, source: FinishedProduct, part: Grid) -> None:
        self._source = source
        self._part = part
        self._ends = set(source.times)
        self.unadjusted: set[datetime] = set()
        self.withheld: set[GaugeKey] = set()
        self.rejected: dict[GaugeKey, list[datetime]] = {}
        self._suspects: list[SuspectAmount] = []
        self._unscreened_days: set[date] = set()
        self._steps_left_out: Counter[tuple[str, str]] = Counter()

        self._frame_by_day = {day_of(frame.end): frame for frame in source.frames}
        reach_km = merge_reach_km(source)
        for day, frame in self._frame_by_day.items():
            self._read_product(day, frame)
            self._read_suspects(day)
            if reach_km:
                self._read_gauge_use(day, reach_km)
        self.unadjusted &= self._ends

    def _read_product(self, day: date, frame: ProductFrame) -> None:
        """Note the hours without any gauge and the omitted steps, if the format records them."""
        reader = self._source.reader
        pairs = reader.gauge_pairs(frame)
        if pairs is not None:
            hours = zip(hour_ends(day), pairs, strict=True)
            self.unadjusted.update(end for end, count in hours if count == 0)
        provenance = reader.provenance_of(frame)
        if not provenance:
            return
        for step, outcome in provenance.steps.items():
            if step in _NOTED_STEPS and outcome.startswith(LEFT_OUT):
                self._steps_left_out[step, outcome] += 1

    def _read_suspects(self, day: date) -> None:
        """Note the suspect amounts in the part, or else that no run has screened the day."""
        log = merge_log_of(self._source.states, day)
        if log is None or log.suspects is None:
            self._unscreened_days.add(day)
            return
        x = self._part.x
        y = self._part.y
        for suspect in log.suspects:
            left, bottom, right, top = suspect.box
            overlaps = left <= x[-1] and right >= x[0] and bottom <= y[0] and top >= y[-1]
            if overlaps and suspect.end in self._ends:
                self._suspects.append(suspect)

    def _read_gauge_use(self, day: date, reach_km: float) -> None:
        """Note the hours with no gauge within reach, and the withheld and rejected gauges."""
        use = gauge_use_on(self._source.states, day)
        if use is None:
            return
        ends = np.array(hour_ends(day))
        is_in_reach = _metres_outside(self._part, use.x, use.y) <= 1000 * reach_km
        self.unadjusted.update(ends[~use.used[:, is_in_reach].any(axis=1)])
        for k in np.flatnonzero(use.withheld | use.rejected.any(axis=0)):
            gauge = str(use.station[k]), float(use.x[k]), float(use.y[k])
            if use.withheld[k]:
                self.withheld.add(gauge)
            hours = (end for end in ends[use.rejected[:, k]] if end in self._ends)
            self.rejected.setdefault(gauge, []).extend(hours)

    def screen(self, end: datetime, precip_mm: np.ndarray) -> None:
        """Check an hour's field of the part for impossible amounts, unless a run has done so."""
        if day_of(end) not in self._unscreened_days:
            return
        is_impossible = precip_mm > IMPOSSIBLE_MM
        if is_impossible.any():
            row, col = np.unravel_index(np.nanargmax(precip_mm), precip_mm.shape)
            x = float(self._part.x[col])
            y = float(self._part.y[row])
            lon, lat = self._part.unproject(x, y)
            suspect = SuspectAmount(
                end_time=f"{end:%Y-%m-%dT%H:%MZ}",
                lat=float(lat),
                lon=float(lon),
                precip_mm=float(precip_mm[row, col]),
                radar_mm=None,
                gauge_mm=None,
                cells=int(is_impossible.sum()),
                box=[x, y, x, y],
                origin=None,
                remedy=_UNKNOWN_ORIGIN,
            )
            self._suspects.append(suspect)

    @property
    def suspects(self) -> list[SuspectAmount]:
        """The highest suspect amount of each hour, in descending order."""
        return highest_of_each_hour(self._suspects)

    def notices(self, hours: int, with_data: set[datetime]) -> Iterator[str]:
        """Yield the notices for a page of `hours` hours, of which `with_data` have any value."""
        if lacking := hours - len(with_data):
            yield f"{lacking} of these {hours} hours have no radar on this map."
        if unadjusted := len(self.unadjusted & with_data):
            yield (
                f"{unadjusted} of these {len(with_data)} hours with radar are not adjusted: no "
                "gauge within reach had a value, or none was wet enough to be used."
            )
        yield from notices_of(self._source).about(Topic.INPUT)
        if self._unscreened_days and self._source.provenance:
            yield unscreened_notice(f"{len(self._unscreened_days)} of these days")
        day_count = len(self._frame_by_day)
        for (step, outcome), days in self._steps_left_out.items():
            when = "" if days == day_count else f" on {days} of these {day_count} days"
            yield f"{STEP_TITLES[step]}{when}: {outcome}."
