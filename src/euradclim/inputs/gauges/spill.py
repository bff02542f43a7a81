"""A year's readings on disk, to be taken back a few stations at a time.

Memory then depends neither on the number of years nor much on that of the readings.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from euradclim.core.errors import InputError
from euradclim.science.gauges import readings, twins

MAX_STATIONS, MAX_READINGS = 30_000, 100_000_000
ROWS_AT_ONCE = 1_500_000
# What many rows share. A stored table's rows also bring their interval.
TEXT = ["station", "network", "country", "element", "interval", "interval_source"]
_ORIGIN = [*TEXT, "lat", "lon", "x", "y", "source"]
_OWN = ["date", "end_time", "hours", "precip_mm", "row", "midnight"]
_ROW = np.dtype([("origin", "i4"), ("file", "i4"), *((n, readings.NUMBERS[n]) for n in _OWN)])


def _numbered(keys: list, known: dict) -> np.ndarray:
    return np.array([known.setdefault(key, len(known)) for key in keys], np.int32)


class Spill:
    def __init__(self, folder: Path, year: int, ground: float) -> None:
        self.ground = ground
        self.path, self.year = folder / str(year), year
        self.path.touch()
        self.origins: dict[tuple, int] = {}
        self.files: dict[str, int] = {}
        self.stations: set[tuple] = set()
        self.counts, self.readings = np.zeros(0, int), 0

    def add(self, table: pd.DataFrame) -> None:
        if "interval" not in table:
            blank = readings.constant("", len(table))
            table = table.assign(interval=blank, interval_source=blank)
        origin, firsts = readings.number_sites(table, [n for n in _ORIGIN if n not in ("x", "y")])
        keys = list(firsts[_ORIGIN].itertuples(index=False, name=None))
        self.stations.update(key[:2] for key in keys)
        # Readings of minutes become hours, so they count as one an hour.
        self.readings += int((table["end_time"].to_numpy().astype(np.int64) % 3600 == 0).sum())
        if len(self.stations) > MAX_STATIONS or self.readings > MAX_READINGS:
            raise InputError(
                f"{table['file'].iloc[0]}: with it, {self.year} is past the limit of "
                f"{MAX_STATIONS:,} stations or {MAX_READINGS:,} hourly readings a year. Leave out "
                "some of them, or run on smaller regions with bbox."
            )
        rows, (file, names) = np.empty(len(table), _ROW), pd.factorize(table["file"])
        rows["origin"], rows["file"] = (
            _numbered(keys, self.origins)[origin],
            _numbered(list(names), self.files)[file],
        )
        for name in _OWN:
            rows[name] = table[name].to_numpy()
        counts = np.bincount(rows["origin"], minlength=len(self.origins))
        self.counts = counts + np.pad(self.counts, (0, len(counts) - len(self.counts)))
        with self.path.open("ab") as spilled:
            rows.tofile(spilled)

    def _groups(self, origins: pd.DataFrame) -> np.ndarray:
        """Each origin's group. Those that may repeat each other's readings are in the same."""
        links = [twins.neighbours(origins, self.ground)[0]]
        for name, known in (("station", origins), ("source", origins[origins["source"] > 0])):
            first = known.index.to_series().groupby(known[name], observed=True).transform("first")
            links.append(np.column_stack([known.index, first]).astype(int))
        one, other = np.concatenate(links).T
        graph = coo_array((np.ones(len(one)), (one, other)), (len(origins),) * 2)
        family = connected_components(graph, directed=False)[1]
        before = np.cumsum(sizes := np.bincount(family, self.counts)) - sizes
        return np.unique(before // ROWS_AT_ONCE, return_inverse=True)[1][family]

    def split(self) -> list[Path]:
        """Sort the rows into files of whole stations."""
        kinds = dict.fromkeys(_ORIGIN, float) | dict.fromkeys(TEXT, str) | {"source": np.int32}
        origins = pd.DataFrame(list(self.origins), columns=_ORIGIN).astype(kinds)
        self._origins = origins.astype(dict.fromkeys(TEXT, "category"))
        if self.counts.sum() <= ROWS_AT_ONCE:
            return [self.path]
        group = self._groups(self._origins)
        paths = [self.path.with_suffix(f".{i}") for i in range(group.max() + 1)]
        with self.path.open("rb") as spilled:
            while len(rows := np.fromfile(spilled, _ROW, ROWS_AT_ONCE)):
                own = group[rows["origin"]]
                for i in np.unique(own):
                    with paths[i].open("ab") as part:
                        rows[own == i].tofile(part)
        self.path.unlink()
        return paths

    def take(self, path: Path) -> pd.DataFrame:
        rows = np.fromfile(path, _ROW)
        path.unlink()
        file = pd.Categorical.from_codes(rows["file"], pd.Index(list(self.files), dtype=str))
        table = self._origins.take(rows["origin"]).reset_index(drop=True)
        return table.assign(file=file, **{name: rows[name].copy() for name in _OWN})
