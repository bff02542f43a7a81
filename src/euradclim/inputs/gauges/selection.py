"""Selecting a table's rows with `gauges.where`, and refusing tables that mix quantities.

A long table may hold rain, temperature and wind in one column of values, with a column like
`parameter` to tell them apart. Such a table stops the run until the user selects the rain.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError
from euradclim.inputs.tables.sheets import Sheet
from euradclim.inputs.tables.text_table import as_text, column_key, data_rows, matches_code

# The accepted values, by the title of their column.
Where = Mapping[str, Sequence[str]]
# The key of a column that says which quantity a row holds.
_QUANTITY_COLUMN = re.compile(
    r"(param(eter)?|element|variable|quantity|datatype|phenomenon|observedproperty)(id|name|code)?"
)
# Words and codes for precipitation, in several languages.
_RAIN = re.compile(
    r"precip|rain|prcp|nieder|neerslag|nederb|nedb|pluie|lluvia|pioggia|sade|^(rr|rs|rws|r1|tp)"
    r"(?![a-df-jl-z])",
    re.I,
)
# Words for a property of precipitation other than its amount.
_NOT_AN_AMOUNT = re.compile(r"dura|dauer|form|type|ind(ex|icator|$)|probab|intens|rate|max", re.I)
_SHOWN_QUANTITIES = 8


class _Condition(NamedTuple):
    """The accepted values of one column. `label` shows them, like "code: RR or RS"."""

    label: str
    values: Sequence[str]


class Selection:
    """The rows of a sheet that meet all conditions of a `where` setting.

    A condition on a column that the sheet lacks is meant for another table, and is ignored.

    Parameters
    ----------
    row_counts
        A counter to which the number of selected rows is added as they are read, under the label
        of each condition. See `require_rows`.

    Attributes
    ----------
    sheet
        A sheet that yields only the selected rows.
    conditions
        The conditions that apply, by the position of their column.
    """

    def __init__(self, sheet: Sheet, where: Where, row_counts: Counter[str]) -> None:
        self._whole_sheet = sheet
        self._row_counts = row_counts
        self.conditions: dict[int, _Condition] = {}
        titles = [title.lower() for title in sheet.header]
        for title, values in where.items():
            label = f"{title}: {' or '.join(values)}"
            row_counts[label] += 0  # so that a condition which never selects a row is noticed
            if title.lower() in titles:
                self.conditions[titles.index(title.lower())] = _Condition(label, values)
        self.sheet = replace(sheet, pieces=self._pieces) if self.conditions else sheet

    def has_condition_on(self, title: str) -> bool:
        """Tell whether a condition applies to the column with this title, in any letter case."""
        return any(self._whole_sheet.header[i].lower() == title.lower() for i in self.conditions)

    def _pieces(self, wanted: list[int] | None) -> Iterator[pd.DataFrame]:
        if wanted:
            wanted = sorted({*wanted, *self.conditions})
        for cells in self._whole_sheet.pieces(wanted):
            is_selected = np.ones(len(cells), bool)
            for i, condition in self.conditions.items():
                column = as_text(cells[i])
                is_selected &= column.isin(
                    [text for text in column.categories if matches_code(text, condition.values)]
                )
            for condition in self.conditions.values():
                self._row_counts[condition.label] += int(is_selected.sum())
            yield cells[is_selected]

    def require_rain(
        self, path: str, station_column: int | None, amount_column: int, must_select: bool = False
    ) -> None:
        """Raise InputError unless a column like `parameter` gives each station one kind of rain.

        A sheet passes without being read if it has no such column, or has a condition on it.

        Parameters
        ----------
        path
            What an entry in `gauges.path` calls the file.
        station_column, amount_column
            Positions in the sheet. A sheet of one station may have no column for it.
        must_select
            Whether to refuse even a quantity that looks like rain, until the user selects it.
        """
        exempt = (*self.conditions, amount_column, station_column)
        for position, title in enumerate(self.sheet.header):
            if position in exempt or not _QUANTITY_COLUMN.fullmatch(column_key(title)):
                continue
            pairs = self._stations_and_quantities(station_column, position, amount_column)
            quantities = sorted({quantity for _, quantity in pairs})
            rain = [name for name in quantities if _is_rain_amount(name)]
            station_count = 1 if station_column is None else len({station for station, _ in pairs})
            if rain != quantities or len(pairs) > station_count or (must_select and quantities):
                raise _quantity_error(self.sheet.file, path, title, quantities, rain)

    def _stations_and_quantities(
        self, station_column: int | None, quantity_column: int, amount_column: int
    ) -> set[tuple[str, str]]:
        """Collect the distinct pairs of station and quantity among the selected rows."""
        positions = {
            "station": quantity_column if station_column is None else station_column,
            "quantity": quantity_column,
            "amount": amount_column,
        }
        pairs = set()
        for cells in self.sheet.pieces(sorted({0, *positions.values()})):
            rows = data_rows(cells, self.sheet.header, positions)
            for station, quantity, _ in rows.drop_duplicates(["station", "quantity"]).to_numpy():
                if quantity:
                    pairs.add((station, quantity))
        return pairs


def require_rows(row_counts: Counter[str]) -> None:
    """Raise InputError if a condition of `gauges.where` has selected no row in any table.

    `row_counts` has the number of selected rows for each condition, summed over all sources.
    """
    for label, count in row_counts.items():
        if not count:
            raise InputError(f"gauges.where: no table has a row with {label}. Correct the setting.")


def _is_rain_amount(quantity: str) -> bool:
    return bool(_RAIN.search(quantity)) and not _NOT_AN_AMOUNT.search(quantity)


def _quantity_error(
    file: str, path: str, title: str, quantities: list[str], rain: list[str]
) -> InputError:
    """Build the error for a column that names several quantities, or none that is rain."""
    listing = ", ".join(quantities[:_SHOWN_QUANTITIES])
    if len(quantities) > _SHOWN_QUANTITIES:
        listing += ", ..."
    where = f"where: {{{title}: {rain[0] if rain else '...'}}}"
    setting = f"gauges.{where}, or with {{path: {path}, {where}}} in gauges.path"
    if rain:
        cause = f"its column {title} mixes quantities ({listing})"
        return InputError(f"{file}: {cause}. Choose the rain with {setting}.")
    return InputError(
        f"{file}: its column {title} names no rain ({listing}). Take the file out, and export the "
        f"precipitation. If one of these is the rain, choose it with {setting}."
    )
