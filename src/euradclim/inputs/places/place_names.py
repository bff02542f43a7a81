"""Which column names a user's points or catchments."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from euradclim.core.errors import Caveat, InputError
from euradclim.inputs.tables.text_table import key_of

_USUAL = ("name", "station", "id", "stationid", "site", "label")
_LIKE_AN_ID = re.compile(
    r"(?i:(^|[\W_])(id|code|name|nr|no|number)\d*($|[\W_])|(name|code)$)|I[Dd]$"
)
# What GIS programs call their own row numbers.
_ROW_NUMBERS = ("fid", "ogcfid", "objectid", "oid", "gmlid")


def _text(value: Any) -> str | None:
    """Whole numbers come as floats from columns with gaps, and from many programs."""
    if value is None or value != value:
        return None
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    text = str(int(value) if is_whole else value)
    return text if text.strip() else None


def _id_column(columns: Mapping[str, list[str | None]]) -> str | None:
    """The first that is called like an id, and tells all places apart."""
    for title, texts in columns.items():
        is_id = _LIKE_AN_ID.search(title) and key_of(title) not in _ROW_NUMBERS
        if is_id and len(set(texts) - {None}) == len(texts):
            return title
    return None


def names_from(
    values: Mapping[str, Sequence[Any]],
    numbers: Sequence[Any],
    origin: str,
    remedy: str,
    chosen: str | None = None,
) -> list[str]:
    """`values` are the columns by title. A place without a name goes by its one of `numbers`."""
    columns = {title: list(map(_text, column)) for title, column in values.items()}
    filled = {title: texts for title, texts in columns.items() if any(texts)}
    listed = f"Its columns are {', '.join(filled)}." if filled else "It has no columns."
    if chosen:
        titles = [title for title in filled if title.lower() == chosen.lower()]
        if not titles:
            raise InputError(f"{origin}: it has no {chosen}. {listed} {remedy}")
    else:
        titles = [title for key in _USUAL for title in filled if key_of(title) == key]
    if not titles and (title := _id_column(filled)):
        titles = [title]
        words = f"{origin}: the names are taken from {title}. {listed} {remedy}"
        warnings.warn(words, Caveat, stacklevel=1)
    names = [
        next(filter(None, (filled[title][k] for title in titles)), None)
        for k in range(len(numbers))
    ]
    if filled and None in names:
        words = f"{origin}: {names.count(None)} place(s) have no name, and go by their number."
        warnings.warn(f"{words} {listed} {remedy}", Caveat, stacklevel=1)
    return [name or _text(number) or "" for name, number in zip(names, numbers, strict=True)]
