"""The rows that `gauges.where` chooses, and tables whose rows are of several quantities."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError
from euradclim.inputs.tables.sheets import Sheet
from euradclim.inputs.tables.text_table import among, as_text, data_rows, key_of

Where = Mapping[str, Sequence[str]]
_QUANTITY = re.compile(
    r"(param(eter)?|element|variable|quantity|datatype|phenomenon|observedproperty)(id|name|code)?"
)
_RAIN = re.compile(
    r"precip|rain|prcp|nieder|neerslag|nederb|nedb|pluie|lluvia|pioggia|sade|^(rr|rs|rws|r1|tp)"
    r"(?![a-df-jl-z])",
    re.I,
)
_ABOUT_RAIN = re.compile(r"dura|dauer|form|type|ind(ex|icator|$)|probab|intens|rate|max", re.I)


class Selection:
    """`sheet` has only the chosen rows. A column that the table lacks is meant for another.

    `tally` counts the rows that have been read, for each of the conditions.
    """

    def __init__(self, sheet: Sheet, where: Where, tally: Counter[str]) -> None:
        names = [name.lower() for name in sheet.header]
        self.whole, self.tally, self.wanted = sheet, tally, dict[int, tuple[str, Sequence[str]]]()
        for name, values in where.items():
            tally[words := f"{name}: {' or '.join(values)}"] += 0
            if name.lower() in names:
                self.wanted[names.index(name.lower())] = words, values
        self.sheet = replace(sheet, pieces=self._pieces) if self.wanted else sheet

    def decides(self, name: str) -> bool:
        return any(self.whole.header[i].lower() == name.lower() for i in self.wanted)

    def _pieces(self, positions: list[int] | None) -> Iterator[pd.DataFrame]:
        for cells in self.whole.pieces(positions and sorted({*positions, *self.wanted})):
            chosen = np.ones(len(cells), bool)
            for i, (_, values) in self.wanted.items():
                column = as_text(cells[i])
                chosen &= column.isin([text for text in column.categories if among(text, values)])
            self.tally.update({words: int(chosen.sum()) for words, _ in self.wanted.values()})
            yield cells[chosen]

    def require_rain(self, path: str, station: int | None, amount: int, only: bool = False) -> None:
        """A column like `parameter` must give each station one quantity, and that must be rain.

        With `only`, no quantity counts until it is chosen.
        """
        sheet = self.sheet
        for i, name in enumerate(sheet.header):
            if i in (*self.wanted, amount, station) or not _QUANTITY.fullmatch(key_of(name)):
                continue
            chosen = {"station": i if station is None else station, "kind": i, "amount": amount}
            parts = (
                data_rows(cells, sheet.header, chosen).drop_duplicates(["station", "kind"])
                for cells in sheet.pieces(sorted({0, *chosen.values()}))
            )
            found = {(s, k) for part in parts for s, k, _ in part.to_numpy() if k}
            kinds = sorted({kind for _, kind in found})
            rain = [kind for kind in kinds if _RAIN.search(kind) and not _ABOUT_RAIN.search(kind)]
            stations = len({s for s, _ in found}) if station is not None else 1
            if rain != kinds or len(found) > stations or (only and kinds):
                raise _refusal(sheet.file, path, name, kinds, rain)


def require_rows(tally: Counter[str]) -> None:
    for words in (words for words, count in tally.items() if not count):
        raise InputError(f"gauges.where: no table has a row with {words}. Correct the setting.")


def _refusal(file: str, path: str, name: str, kinds: list[str], rain: list[str]) -> InputError:
    listed = ", ".join(kinds[:8]) + ", ..." * (len(kinds) > 8)
    where = f"where: {{{name}: {rain[0] if rain else '...'}}}"
    setting = f"gauges.{where}, or with {{path: {path}, {where}}} in gauges.path"
    if rain:
        cause = f"its column {name} mixes quantities ({listed})"
        return InputError(f"{file}: {cause}. Choose the rain with {setting}.")
    return InputError(
        f"{file}: its column {name} names no rain ({listed}). Take the file out, and export the "
        f"precipitation. If one of these is the rain, choose it with {setting}."
    )
