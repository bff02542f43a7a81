"""An ECA&D download as readings: series joined to the lists of stations and sources.

Rows go through a temporary file a year, so that memory does not grow with the download.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from euradclim.errors import Problem
from euradclim.gauges import readings
from euradclim.gauges.ecad_files import Listed, Series

# Five-column blended files give source ids this much lower than the non-blended list.
_BLENDED_OFFSET = 100_000
_SYNOP = 900_000
_MISSING = -9999
# Days on either side of a year whose readings can reach into it, wrong labels included.
MARGIN = timedelta(days=4)


class _Origin(NamedTuple):
    station: str
    network: str
    country: str
    element: str
    file: str
    lat: float
    lon: float
    source: int


def span(years: Iterable[int]) -> tuple[date, date]:
    ordered = sorted(years)
    return date(ordered[0], 1, 1) - MARGIN, date(ordered[-1], 12, 31) + MARGIN


def network_of(country: str, source: Listed | None) -> str:
    """The country and the data provider's number, like DE-11."""
    return f"{country}-{source.participant}" if source and source.participant.isdigit() else country


class Download:
    """Add all lists first; they serve every series, whichever folder they came from."""

    def __init__(self, years: list[int], scratch: Path, keep_suspect: bool) -> None:
        self.scratch, self.keep_suspect = scratch, keep_suspect
        self.bounds = {year: [int(f"{day:%Y%m%d}") for day in span([year])] for year in years}
        self.stations: dict[int, Listed] = {}
        self.sources: dict[int, list[Listed]] = defaultdict(list)
        self.origins: list[_Origin] = []
        self.problems: dict[int, list[Problem]] = defaultdict(list)
        self.suspect: dict[int, int] = defaultdict(int)

    def add_list(self, listed: list[Listed]) -> None:
        for item in listed:
            if not item.source:
                self.stations[item.station] = item
            elif item.element.startswith("RR"):
                self.sources[item.source].append(item)

    def _source(self, series: Series, number: int) -> Listed | None:
        numbers = [number]
        if series.station and series.has_station_column and number < _SYNOP:
            numbers.insert(0, number + _BLENDED_OFFSET)
        candidates = [item for n in numbers for item in self.sources.get(n, ())]
        own = [item for item in candidates if item.station == series.station != 0]
        if (station := self.stations.get(series.station)) and not own:
            # Blending reaches some 25 km; a source far away is another list's use of the id.
            place = (station.lat, station.lon)
            candidates = [c for c in candidates if math.dist((c.lat, c.lon), place) < 1]
        return next(iter(own or candidates), None)

    def _origin(self, series: Series, number: int, file: str) -> tuple[int, Problem | None]:
        """The index of a source's metadata, or -1 if it has no position, and what is lacking."""
        name = f"STAID{series.station}" if series.station else f"SOUID{number}"
        source = self._source(series, number)
        place = self.stations.get(series.station) or source
        where = f"station {name}, source {number}"
        if place is None:
            cause = "no list gives its position, so it is left out"
            remedy = "Add ECA&D's stations.txt or sources.txt to gauges.path."
            return -1, Problem("gauges", "no position", file, where, cause, remedy)
        network = network_of(place.country, source)
        element = source.element if source else "unlisted"
        identity = source.source if source else number
        self.origins.append(
            _Origin(name, network, place.country, element, file, place.lat, place.lon, identity)
        )
        cause = "no list gives its element, so its measuring interval is open"
        remedy = "Add ECA&D's sources.txt to gauges.path, or set gauges.intervals."
        lacking = None if source else Problem("gauges", "no element", file, where, cause, remedy)
        return len(self.origins) - 1, lacking

    def add_series(self, series: Series, file: str) -> None:
        source, day, tenths, quality, row = series.rows.T
        present = (tenths != _MISSING) & (quality != 9)
        usable = present & ((quality == 0) | self.keep_suspect)
        origin, lacking = np.full(len(day), -1, np.int32), {}
        for number in np.unique(source[usable]).tolist():
            origin[source == number], lacking[number] = self._origin(series, number, file)
        packed = np.column_stack([origin, day, tenths, row])
        for year, (first, last) in self.bounds.items():
            self.suspect[year] += int((present & ~usable & (day // 10000 == year)).sum())
            here = usable & (day >= first) & (day <= last)
            self.problems[year] += filter(None, map(lacking.get, np.unique(source[here]).tolist()))
            with (self.scratch / str(year)).open("ab") as spill:
                spill.write(packed[here & (origin >= 0)].tobytes())

    def year(self, year: int) -> pd.DataFrame:
        spill = self.scratch / str(year)
        if not self.origins or not spill.stat().st_size:
            return readings.combine([])
        origin, day, tenths, row = np.fromfile(spill, np.int32).reshape(-1, 4).T
        origins = pd.DataFrame(self.origins).astype(dict.fromkeys(readings.TEXT, "category"))
        table = origins.astype({"source": np.int32}).take(origin).reset_index(drop=True)
        codes, days = pd.factorize(day)
        dates = pd.to_datetime(days.astype(str), format="%Y%m%d", errors="coerce").as_unit("s")
        return table.assign(
            date=dates[codes],
            end_time=np.datetime64("NaT", "s"),
            hours=np.float32(24),
            precip_mm=tenths / 10,
            row=row.copy(),
        )
