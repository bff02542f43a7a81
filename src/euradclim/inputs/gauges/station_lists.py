"""Positions for gauge files that give none, from the station lists near them."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError
from euradclim.inputs.files.archive import InputFile

EVER, NEVER = np.datetime64("1000-01-01", "s"), np.datetime64("9999-01-01", "s")


class StationPeriod(NamedTuple):
    """Where a station stood from one date to another. `network` is empty if the list has none."""

    station: str
    lat: float
    lon: float
    first: np.datetime64 = EVER
    last: np.datetime64 = NEVER
    network: str = ""


class Numbering(NamedTuple):
    """Whose ids a file uses, and how one is spelt whatever a list has done to it."""

    name: str = ""
    spell: Callable[[str], str] = str


def _folder(entry: InputFile) -> str:
    return os.path.dirname(os.path.abspath(f"{entry.path}/{entry.member}".rstrip("/"))) + "/"


def on_dates(places: list[StationPeriod], dates: np.ndarray) -> np.ndarray:
    """Latitudes and longitudes: of the latest period that holds each date, else the last before."""
    ordered = sorted(places, key=lambda place: place.first)
    chosen = np.searchsorted(np.array([p.first for p in ordered]), dates, "right").clip(1) - 1
    for i, place in enumerate(ordered):
        chosen[(dates >= place.first) & (dates <= place.last)] = i
    return np.array([(place.lat, place.lon) for place in ordered])[chosen].T


class StationLists:
    """A list serves its own folder and those below. One in a folder without readings serves all.

    One that is `unnamed` only lies beside a file of readings. It serves there, if no other does.
    """

    def __init__(self) -> None:
        self.lists: dict[InputFile, list[StationPeriod]] = defaultdict(list)
        self.unnamed: set[InputFile] = set()
        self._with_readings: set[str] = set()
        self._indices: dict[Numbering, dict[str, dict[InputFile, list[StationPeriod]]]] = {}
        self._users: dict[tuple[InputFile, StationPeriod], str] = {}

    def add(self, entry: InputFile, places: Iterable[StationPeriod]) -> None:
        self.lists[entry] += [place for place in places if np.isfinite(place.lat + place.lon)]
        self._indices.clear()

    def note_readings_in(self, files: Iterable[InputFile]) -> None:
        self._with_readings.update(_folder(entry) for entry in files)

    def shared_paths(self) -> set[str]:
        """The sources with a list that may serve others. One among an archive's readings cannot."""
        return {
            entry.path
            for entry in self.lists
            if not (entry.member and _folder(entry) in self._with_readings)
        }

    def _index(self, numbering: Numbering) -> dict[str, dict[InputFile, list[StationPeriod]]]:
        if numbering not in self._indices:
            index = self._indices[numbering] = defaultdict(lambda: defaultdict(list))
            for entry, places in self.lists.items():
                for place in places:
                    index[numbering.spell(place.station)][entry].append(place)
        return self._indices[numbering]

    def __contains__(self, station: object) -> bool:
        return station in self._index(Numbering())

    def _nearness(self, listing: InputFile, file: InputFile) -> int:
        folder, own = _folder(listing), _folder(file)
        if listing in self.unnamed:
            return 0 if os.path.dirname(listing.path) == os.path.dirname(file.path) else -1
        if own.startswith(folder):
            return 2 * len(folder) + 1
        return -1 if folder in self._with_readings else 2 * len(os.path.commonpath([folder, own]))

    def _places(
        self, station: str, network: str, file: InputFile, numbering: Numbering
    ) -> list[StationPeriod]:
        found = [
            (self._nearness(listing, file), listing, place)
            for listing, places in self._index(numbering).get(station, {}).items()
            for place in places
            if not (place.network and network) or place.network.lower() == network.lower()
        ]
        nearest = max((nearness for nearness, _, _ in found), default=0)
        periods: dict[np.datetime64, StationPeriod] = {}
        for _, listing, place in (each for each in found if each[0] == max(nearest, 0)):
            other = periods.setdefault(place.first, place)
            if abs(other.lat - place.lat) + abs(other.lon - place.lon) > 0.002:
                raise InputError(
                    f"{listing}: station {station} has two positions. Remove one, or tell them "
                    "apart with a column network or start."
                )
            user = self._users.setdefault((listing, place), numbering.name)
            if user != numbering.name:
                raise InputError(
                    f"{listing}: station {station} could be of {user or 'a table'} or of "
                    f"{numbering.name or 'a table'}. Give each a folder with a list of its own."
                )
        return list(periods.values())

    def locate(self, table: pd.DataFrame, file: InputFile, numbering: Numbering) -> np.ndarray:
        """Each reading's latitude and longitude on its date; NaN if its station is in no list."""
        positions, dates = np.full((2, len(table)), np.nan), table["date"].to_numpy()
        groups = table.groupby(["station", "network"], observed=True).indices
        for (station, network), rows in groups.items():  # type: ignore[misc]
            if places := self._places(station, network, file, numbering):  # type: ignore[has-type]
                positions[:, rows] = on_dates(places, dates[rows])
        return positions
