"""The log of one day's merge: its suspect amounts, and how each gauge was used.

The log is the JSON file `intermediate/gauge_totals/YYYY/YYYYMMDD.json`, whose keys are the
attributes of `MergeLog`. It stays also under `keep: products`, as the manifest, the viewer and
`extract` read it. Positions x and y are metres in the grid's projection.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from euradclim.core.grid import Grid
from euradclim.core.messages import format_position
from euradclim.science import suspects
from euradclim.science.gauges.hours import GaugeHours
from euradclim.store.provenance import read_json, write_json

# One bit for each hour of the day, so that a gauge's 24 flags are stored as one number.
_HOUR_BITS = 1 << np.arange(24)


class SuspectAmount(NamedTuple):
    """A `suspects.Suspect` as it is reported to users: with its time, its place and a remedy.

    Attributes
    ----------
    end_time
        The end of the hour in UTC, as in `2020-01-09T13:00Z`.
    lat, lon
        The centre of the cell, in degrees.
    precip_mm, radar_mm
        The amounts of the product and of the radar in that cell. `radar_mm` is None for an amount
        that was found in the product alone.
    gauge_mm
        The wettest gauge nearby, or None if no gauge there has a value.
    cells, box
        The number of suspect cells that the amount stands for, and the left, bottom, right and top
        of their centres in metres.
    origin
        Whether the radar or the merge made the amount. It is None where `radar_mm` is.
    remedy
        A sentence on how to avoid the amount.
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
    def of(cls, suspect: suspects.Suspect, end: datetime, grid: Grid, merge_remedy: str) -> Self:
        """Locate a suspect of the hour that ends at `end`, and choose its remedy.

        `merge_remedy` is the advice to give if the merge made the amount, and not the radar.
        """
        lon, lat = grid.unproject(grid.x[suspect.col], grid.y[suspect.row])
        first_row, last_row, first_col, last_col = suspect.extent
        box = [grid.x[first_col], grid.y[last_row], grid.x[last_col], grid.y[first_row]]
        radar_remedy = (
            "To replace such rates with those around them, set improved: {outliers: true, "
            f"max_rate_mm_h: {suspect.rate_limit_mm_h}}}."
        )
        return cls(
            end_time=f"{end:%Y-%m-%dT%H:%MZ}",
            lat=round(float(lat), 4),
            lon=round(float(lon), 4),
            precip_mm=round(suspect.precip_mm, 1),
            radar_mm=round(suspect.radar_mm, 1),
            gauge_mm=None if suspect.gauge_mm is None else round(suspect.gauge_mm, 1),
            cells=suspect.cells,
            box=list(map(float, box)),
            origin=suspect.origin,
            remedy=radar_remedy if suspect.origin == suspects.RADAR else merge_remedy,
        )

    @property
    def end(self) -> datetime:
        """The end of the hour in UTC, without a time zone."""
        return datetime.fromisoformat(self.end_time.removesuffix("Z"))

    @property
    def description(self) -> str:
        """The amount, its hour and place, and what made it, in sentences."""
        is_impossible = self.precip_mm >= suspects.IMPOSSIBLE_MM
        verdict = "is impossible" if is_impossible else "is far above both radar and gauges"
        finding = (
            f"{self.precip_mm:,.0f} mm in the hour ending {self.end:%Y-%m-%d %H:%M} UTC at "
            f"{format_position(self.lat, self.lon)} {verdict}."
        )
        if self.radar_mm is None:
            return finding
        reach = f"within {suspects.GAUGES_WITHIN_KM:g} km"
        gauges = f"no gauge {reach} has a value"
        if self.gauge_mm is not None:
            gauges = f"the wettest gauge {reach} {self.gauge_mm:,.1f} mm"
        return (
            f"{finding} The {self.origin} made it: the radar has {self.radar_mm:,.1f} mm there, "
            f"and {gauges}."
        )


def describe_suspects(suspects: Sequence[SuspectAmount]) -> list[str]:
    """Describe each suspect amount in a paragraph. A remedy is given only the first time."""
    paragraphs = []
    remedies_given: set[str] = set()
    for suspect in suspects:
        if suspect.remedy in remedies_given:
            paragraphs.append(suspect.description)
        else:
            paragraphs.append(f"{suspect.description} {suspect.remedy}")
            remedies_given.add(suspect.remedy)
    return paragraphs


def highest_of_each_hour(suspects: Iterable[SuspectAmount]) -> list[SuspectAmount]:
    """Keep the highest suspect amount of each hour, and sort those from high to low."""
    by_hour: dict[str, SuspectAmount] = {}
    for suspect in sorted(suspects, key=lambda suspect: -suspect.precip_mm):
        by_hour.setdefault(suspect.end_time, suspect)
    return list(by_hour.values())


class GaugeUse(NamedTuple):
    """What one day's merge did with each gauge that it used, rejected or withheld.

    Attributes
    ----------
    x, y, station : (gauge,)
        The position in metres, and the station id.
    withheld : (gauge,) bool
        Whether the gauge was kept out of the merge for verification.
    used, rejected : (hour, gauge) bool
        Whether the gauge's value was used in that hour, or was rejected as an outlier.
    """

    x: np.ndarray
    y: np.ndarray
    withheld: np.ndarray
    used: np.ndarray
    rejected: np.ndarray
    station: np.ndarray

    @classmethod
    def of(cls, series: GaugeHours) -> Self:
        """Collect the use of the gauges from their hours, after the day has been merged."""
        if not len(series):
            return cls.from_json([])
        used, rejected, withheld = (series[name] > 0 for name in ("used", "rejected", "withheld"))
        is_listed = used.any(axis=0) | rejected.any(axis=0) | withheld
        return cls(
            x=series["site_x"][is_listed],
            y=series["site_y"][is_listed],
            withheld=withheld[is_listed],
            used=used[:, is_listed],
            rejected=rejected[:, is_listed],
            station=series["station"][is_listed],
        )

    @classmethod
    def from_json(cls, columns: list[list]) -> Self:
        """Decode what `to_json` has made. An empty list stands for no gauges."""
        x, y, withheld, used, rejected, station = columns or [[] for _ in cls._fields]
        return cls(
            np.array(x),
            np.array(y),
            np.array(withheld, bool),
            used=(np.array(used, int) & _HOUR_BITS[:, None]) > 0,
            rejected=(np.array(rejected, int) & _HOUR_BITS[:, None]) > 0,
            station=np.array(station),
        )

    def to_json(self) -> list[list]:
        """Encode as one list per attribute. A gauge's hours become the bits of one number."""
        used_bits = _HOUR_BITS @ self.used
        rejected_bits = _HOUR_BITS @ self.rejected
        columns = self.x, self.y, self.withheld.astype(int), used_bits, rejected_bits, self.station
        return [column.tolist() for column in columns]


@dataclass
class MergeLog:
    """What one day's merge found, apart from the product.

    Attributes
    ----------
    hours_without_gauges
        The number of hours with radar in which no gauge has a value.
    readings, fits
        The evidence for the checks of the gauges' unit and of their timing; see
        `science.verification.units` and `science.verification.timing`.
    suspects, gauge_use
        The day's suspect amounts, and the use of each gauge. Both are None in a log of an earlier
        release, which did not store them.
    """

    hours_without_gauges: int
    readings: list[Any]
    fits: list[Any] = field(default_factory=list)
    suspects: list[SuspectAmount] | None = None
    gauge_use: GaugeUse | None = None

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a log of this or an earlier release."""
        content = read_json(path)
        log = cls(content["hours_without_gauges"], content["readings"], content.get("fits", []))
        if "suspects" in content:
            log.suspects = [SuspectAmount(**fields) for fields in content["suspects"]]
            log.gauge_use = GaugeUse.from_json(content["gauge_use"])
        return log

    def write(self, path: Path) -> None:
        """Write the log as JSON. All its attributes must be set."""
        assert self.suspects is not None and self.gauge_use is not None
        content = {
            "hours_without_gauges": self.hours_without_gauges,
            "readings": self.readings,
            "fits": self.fits,
            "suspects": [suspect._asdict() for suspect in self.suspects],
            "gauge_use": self.gauge_use.to_json(),
        }
        write_json(path, content, indent=None)
