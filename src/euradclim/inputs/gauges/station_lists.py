"""Positions for gauge files that give none, from the station lists near them.

Two services may use the same id, so the folders decide which list serves which file. A station that
has moved has several periods in its list, and each reading gets the position of its own date.
"""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError
from euradclim.inputs.files.archive import InputFile

# The bounds of a period for which a list gives no start or no end.
OPEN_START = np.datetime64("1000-01-01", "s")
OPEN_END = np.datetime64("9999-01-01", "s")
# Two positions count as one if their latitudes and longitudes differ by at most this in sum.
_SAME_POSITION_DEG = 0.002
# The rank of a list that does not serve a file.
_DOES_NOT_SERVE = -1


class StationPeriod(NamedTuple):
    """Where a station stood, in degrees, from the date `first` to the date `last`.

    `network` is empty if the list has none.
    """

    station: str
    lat: float
    lon: float
    first: np.datetime64 = OPEN_START
    last: np.datetime64 = OPEN_END
    network: str = ""


class Numbering(NamedTuple):
    """A scheme of station ids.

    Attributes
    ----------
    name
        Whose ids they are, or empty for a user's own. One row of a list cannot serve two schemes.
    normalise
        Brings an id to one form, whatever a list has done to it, such as adding leading zeros.
    """

    name: str = ""
    normalise: Callable[[str], str] = str


# The periods of one station, by the file of the list that gives them.
_PeriodsByList = dict[InputFile, list[StationPeriod]]


def _folder(file: InputFile) -> str:
    """Return a file's absolute folder with a final slash. An archive counts as a folder."""
    full_path = f"{file.path}/{file.member}".rstrip("/")
    return os.path.dirname(os.path.abspath(full_path)) + "/"


def positions_on_dates(periods: list[StationPeriod], dates: np.ndarray) -> np.ndarray:
    """Return one station's latitude and longitude on each date, with the shape (2, dates).

    Of the periods that contain a date, the one that starts last counts. A date in none takes the
    last period that starts before it, or else the first of all.
    """
    ordered = sorted(periods, key=lambda period: period.first)
    starts = np.array([period.first for period in ordered])
    period_index = np.searchsorted(starts, dates, "right").clip(1) - 1
    for i, period in enumerate(ordered):
        period_index[(dates >= period.first) & (dates <= period.last)] = i
    return np.array([(period.lat, period.lon) for period in ordered])[period_index].T


class StationLists:
    """All station lists of a run, and the rule for which of them serves a file of readings.

    A list serves its own folder and those below. One in a folder without readings serves all.
    Of those that have a station, the nearest counts. `station in lists` tells whether any has it.

    Attributes
    ----------
    by_file
        The rows of each list.
    unnamed
        The lists that `gauges.path` does not name, but that lie beside a file that it does. Such a
        list serves only its own folder, as a last resort.
    """

    def __init__(self) -> None:
        self.by_file: _PeriodsByList = defaultdict(list)
        self.unnamed: set[InputFile] = set()
        self._folders_with_readings: set[str] = set()
        self._indices: dict[Numbering, dict[str, _PeriodsByList]] = {}
        # For each row of a list that has been used, the name of the numbering that it served.
        self._served: dict[tuple[InputFile, StationPeriod], str] = {}

    def __contains__(self, station: object) -> bool:
        return station in self._index(Numbering())

    def add(self, file: InputFile, periods: Iterable[StationPeriod]) -> None:
        """Add the rows of a list, but for those without a position."""
        self.by_file[file] += [period for period in periods if np.isfinite(period.lat + period.lon)]
        self._indices.clear()

    def note_readings_in(self, files: Iterable[InputFile]) -> None:
        """Record that the folders of these files hold readings."""
        self._folders_with_readings.update(_folder(file) for file in files)

    def shared_paths(self) -> set[str]:
        """Return the paths of the sources that hold a list which may serve other sources.

        A list among the readings inside an archive cannot.
        """
        return {
            file.path
            for file in self.by_file
            if not (file.member and _folder(file) in self._folders_with_readings)
        }

    def locate(self, readings: pd.DataFrame, file: InputFile, numbering: Numbering) -> np.ndarray:
        """Return the latitude and longitude of each reading of a file, with the shape (2, rows).

        Both are NaN for a station that is in no list which serves the file.
        """
        positions = np.full((2, len(readings)), np.nan)
        dates = readings["date"].to_numpy()
        groups = readings.groupby(["station", "network"], observed=True).indices
        for (station, network), rows in groups.items():  # type: ignore[misc]
            periods = self._periods(station, network, file, numbering)  # type: ignore[has-type]
            if periods:
                positions[:, rows] = positions_on_dates(periods, dates[rows])
        return positions

    def _index(self, numbering: Numbering) -> dict[str, _PeriodsByList]:
        """Return the rows of all lists by normalised id. This is built once for each numbering."""
        if numbering not in self._indices:
            index: dict[str, _PeriodsByList] = defaultdict(lambda: defaultdict(list))
            for list_file, periods in self.by_file.items():
                for period in periods:
                    index[numbering.normalise(period.station)][list_file].append(period)
            self._indices[numbering] = index
        return self._indices[numbering]

    def _rank(self, list_file: InputFile, file: InputFile) -> int:
        """Rank a list for a file of readings. The more of their path they share, the higher."""
        if list_file in self.unnamed:
            is_beside = os.path.dirname(list_file.path) == os.path.dirname(file.path)
            return 0 if is_beside else _DOES_NOT_SERVE
        list_folder = _folder(list_file)
        file_folder = _folder(file)
        # With as much in common, a list above the file beats one in a side branch by 1.
        if file_folder.startswith(list_folder):
            return 2 * len(list_folder) + 1
        if list_folder in self._folders_with_readings:
            return _DOES_NOT_SERVE
        return 2 * len(os.path.commonpath([list_folder, file_folder]))

    def _nearest_rows(
        self, station: str, network: str, file: InputFile, numbering: Numbering
    ) -> list[tuple[InputFile, StationPeriod]]:
        """Find a station's rows in the lists that rank highest for a file, each with its list."""
        ranked = []
        for list_file, periods in self._index(numbering).get(station, {}).items():
            for period in periods:
                if period.network and network and period.network.lower() != network.lower():
                    continue
                rank = self._rank(list_file, file)
                if rank != _DOES_NOT_SERVE:
                    ranked.append((rank, list_file, period))
        best = max((rank for rank, _, _ in ranked), default=0)
        return [(list_file, period) for rank, list_file, period in ranked if rank == best]

    def _periods(
        self, station: str, network: str, file: InputFile, numbering: Numbering
    ) -> list[StationPeriod]:
        """Return the periods of a file's station, or raise InputError if they are ambiguous."""
        by_start: dict[np.datetime64, StationPeriod] = {}
        for list_file, period in self._nearest_rows(station, network, file, numbering):
            earlier = by_start.setdefault(period.first, period)
            if abs(earlier.lat - period.lat) + abs(earlier.lon - period.lon) > _SAME_POSITION_DEG:
                raise InputError(
                    f"{list_file}: station {station} has two positions. Remove one, or tell them "
                    "apart with a column network or start."
                )
            served = self._served.setdefault((list_file, period), numbering.name)
            if served != numbering.name:
                raise InputError(
                    f"{list_file}: station {station} could be of {served or 'a table'} or of "
                    f"{numbering.name or 'a table'}. Give each a folder with a list of its own."
                )
        return list(by_start.values())
