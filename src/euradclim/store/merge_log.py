"""What a day's merge found, beside its product. Its file stays, also under `keep: products`.

The manifest, the viewer and `extract` read it. Positions are metres in the grid's projection.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from euradclim.core.grid import Grid
from euradclim.core.messages import position_in_words
from euradclim.science import suspects
from euradclim.science.gauges.hours import GaugeHours
from euradclim.store.provenance import read_json, write_json

_HOUR_BITS = 1 << np.arange(24)


class SuspectAmount(NamedTuple):
    """A `screening.Suspect` with its time, its place and a remedy, as users are told of it.

    `box` has the left, bottom, right and top of the centres of its `cells`. `radar_mm` and `origin`
    are None for an amount that was found in the product alone.
    """

    end_time: str
    lat: float
    lon: float
    precip_mm: float
    radar_mm: float | None
    gauge_mm: float | None
    cells: int
    box: list[float]
    origin: str | None
    remedy: str

    @classmethod
    def of(cls, found: suspects.Suspect, end: datetime, grid: Grid, merge_remedy: str) -> Self:
        lon, lat = grid.unproject(grid.x[found.col], grid.y[found.row])
        first_row, last_row, first_col, last_col = found.extent
        box = [grid.x[first_col], grid.y[last_row], grid.x[last_col], grid.y[first_row]]
        radar_remedy = (
            "To replace such rates with those around them, set improved: {outliers: true, "
            f"max_rate_mm_h: {found.rate_limit_mm_h}}}."
        )
        return cls(
            end_time=f"{end:%Y-%m-%dT%H:%MZ}",
            lat=round(float(lat), 4),
            lon=round(float(lon), 4),
            precip_mm=round(found.precip_mm, 1),
            radar_mm=round(found.radar_mm, 1),
            gauge_mm=None if found.gauge_mm is None else round(found.gauge_mm, 1),
            cells=found.cells,
            box=list(map(float, box)),
            origin=found.origin,
            remedy=radar_remedy if found.origin == suspects.RADAR else merge_remedy,
        )

    @property
    def end(self) -> datetime:
        return datetime.fromisoformat(self.end_time.removesuffix("Z"))

    @property
    def description(self) -> str:
        """The amount, its hour and place, and what made it, in sentences."""
        is_impossible = self.precip_mm >= suspects.IMPOSSIBLE_MM
        verdict = "is impossible" if is_impossible else "is far above both radar and gauges"
        words = (
            f"{self.precip_mm:,.0f} mm in the hour ending {self.end:%Y-%m-%d %H:%M} UTC at "
            f"{position_in_words(self.lat, self.lon)} {verdict}."
        )
        if self.radar_mm is None:
            return words
        reach = f"within {suspects.GAUGES_WITHIN_KM:g} km"
        gauges = f"no gauge {reach} has a value"
        if self.gauge_mm is not None:
            gauges = f"the wettest gauge {reach} {self.gauge_mm:,.1f} mm"
        return (
            f"{words} The {self.origin} made it: the radar has {self.radar_mm:,.1f} mm there, and "
            f"{gauges}."
        )


def describe_suspects(suspects: Sequence[SuspectAmount]) -> list[str]:
    """A paragraph on each. A remedy is given only where it first applies."""
    paragraphs = []
    remedies: set[str] = set()
    for each in suspects:
        is_new = each.remedy not in remedies
        paragraphs.append(f"{each.description} {each.remedy}" if is_new else each.description)
        remedies.add(each.remedy)
    return paragraphs


def highest_of_each_hour(suspects: Iterable[SuspectAmount]) -> list[SuspectAmount]:
    """One for each hour that has any, the highest first."""
    by_hour: dict[str, SuspectAmount] = {}
    for each in sorted(suspects, key=lambda suspect: -suspect.precip_mm):
        by_hour.setdefault(each.end_time, each)
    return list(by_hour.values())


class GaugeUse(NamedTuple):
    """What the merge did with each gauge. `used` and `rejected` are (hour, gauge).

    It lists only gauges that were used, rejected or withheld.
    """

    x: np.ndarray
    y: np.ndarray
    withheld: np.ndarray
    used: np.ndarray
    rejected: np.ndarray
    station: np.ndarray

    @classmethod
    def of(cls, series: GaugeHours) -> Self:
        """From a day that has been merged."""
        if not len(series):
            return cls.from_json([])
        used, rejected, withheld = (series[name] > 0 for name in ("used", "rejected", "withheld"))
        own = used.any(axis=0) | rejected.any(axis=0) | withheld
        x, y, station = (series[name][own] for name in ("site_x", "site_y", "station"))
        return cls(x, y, withheld[own], used[:, own], rejected[:, own], station)

    @classmethod
    def from_json(cls, columns: list[list]) -> Self:
        x, y, withheld, used, rejected, station = columns or [[]] * 6
        return cls(
            np.array(x),
            np.array(y),
            np.array(withheld, bool),
            used=(np.array(used, int) & _HOUR_BITS[:, None]) > 0,
            rejected=(np.array(rejected, int) & _HOUR_BITS[:, None]) > 0,
            station=np.array(station),
        )

    def to_json(self) -> list[list]:
        """The hours of each gauge are the bits of one number."""
        bits = _HOUR_BITS @ self.used, _HOUR_BITS @ self.rejected
        columns = self.x, self.y, self.withheld.astype(int), *bits, self.station
        return [column.tolist() for column in columns]


@dataclass
class MergeLog:
    """Earlier releases stored the first three attributes only. The others are then None.

    Attributes
    ----------
    hours_without_gauges
        The hours with radar in which no gauge has a value.
    readings, fits
        For the checks of the gauges' unit and timing; see `verification.units` and `.timing`.
    """

    hours_without_gauges: int
    readings: list[Any]
    fits: list[Any] = field(default_factory=list)
    suspects: list[SuspectAmount] | None = None
    gauge_use: GaugeUse | None = None

    @classmethod
    def read(cls, path: Path) -> Self:
        content = read_json(path)
        log = cls(content["hours_without_gauges"], content["readings"], content.get("fits", []))
        if "suspects" in content:
            log.suspects = [SuspectAmount(**each) for each in content["suspects"]]
            log.gauge_use = GaugeUse.from_json(content["gauge_use"])
        return log

    def write(self, path: Path) -> None:
        assert self.suspects is not None and self.gauge_use is not None
        content = {
            "hours_without_gauges": self.hours_without_gauges,
            "readings": self.readings,
            "fits": self.fits,
            "suspects": [each._asdict() for each in self.suspects],
            "gauge_use": self.gauge_use.to_json(),
        }
        write_json(path, content, indent=None)
