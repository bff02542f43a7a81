"""Choosing the column that names a user's points or catchments.

The user's own choice comes first. Otherwise a column with a usual title like `name` serves, or else
one that looks like an id. A place that is left without a name goes by its number.
"""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from euradclim.core.errors import Caveat, InputError
from euradclim.inputs.tables.text_table import column_key

# The keys of columns that are taken as names without a warning, the best first.
_USUAL_KEYS = ("name", "station", "id", "stationid", "site", "label")
# Titles like HYBAS_ID, gauge_no, basinname or BasinId.
_LIKE_AN_ID = re.compile(
    r"(?i:(^|[\W_])(id|code|name|nr|no|number)\d*($|[\W_])|(name|code)$)|I[Dd]$"
)
# What GIS programs call their own row numbers.
_ROW_NUMBER_KEYS = ("fid", "ogcfid", "objectid", "oid", "gmlid")

# A text for each place, by the column's title. None stands for a missing value.
_TextColumns = Mapping[str, list[str | None]]


def _as_name(value: Any) -> str | None:
    """Format a value as a name, or return None if it is missing or blank.

    Whole numbers lose their decimal point. They come as floats from columns with gaps, and from
    many programs.
    """
    if value is None or value != value:  # NaN differs from itself
        return None
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    text = str(int(value) if is_whole else value)
    return text if text.strip() else None


def _id_column(columns: _TextColumns) -> str | None:
    """Find the first column whose title looks like an id and whose values tell all places apart."""
    for title, texts in columns.items():
        is_id = _LIKE_AN_ID.search(title) and column_key(title) not in _ROW_NUMBER_KEYS
        if is_id and len(set(texts) - {None}) == len(texts):
            return title
    return None


def _first_name(columns: _TextColumns, titles: Sequence[str], place: int) -> str | None:
    """Return a place's value in the first of these columns that has one."""
    for title in titles:
        if name := columns[title][place]:
            return name
    return None


def choose_names(
    columns: Mapping[str, Sequence[Any]],
    numbers: Sequence[Any],
    origin: str,
    remedy: str,
    chosen_title: str | None = None,
) -> list[str]:
    """Give each place a name from its attributes, with a warning where that takes a guess.

    Parameters
    ----------
    columns
        The places' attributes by title, with a value for each place.
    numbers
        Each place's row number or feature id, which stands in for a missing name.
    origin
        What messages call the file.
    remedy
        The sentence that tells the user how to choose another column.
    chosen_title
        The column that the user has chosen, in any letter case.
    """
    as_text = {title: list(map(_as_name, column)) for title, column in columns.items()}
    filled = {title: texts for title, texts in as_text.items() if any(texts)}
    listing = f"Its columns are {', '.join(filled)}." if filled else "It has no columns."
    if chosen_title:
        titles = [title for title in filled if title.lower() == chosen_title.lower()]
        if not titles:
            raise InputError(f"{origin}: it has no {chosen_title}. {listing} {remedy}")
    else:
        titles = [title for key in _USUAL_KEYS for title in filled if column_key(title) == key]
    if not titles:
        id_title = _id_column(filled)
        if id_title:
            titles = [id_title]
            message = f"{origin}: the names are taken from {id_title}. {listing} {remedy}"
            warnings.warn(message, Caveat, stacklevel=1)

    names = [_first_name(filled, titles, place) for place in range(len(numbers))]
    if filled and None in names:
        message = f"{origin}: {names.count(None)} place(s) have no name, and go by their number."
        warnings.warn(f"{message} {listing} {remedy}", Caveat, stacklevel=1)
    return [name or _as_name(number) or "" for name, number in zip(names, numbers, strict=True)]
