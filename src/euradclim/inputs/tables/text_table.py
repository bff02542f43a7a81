"""A sheet's columns as categories of text, so that each distinct value is interpreted once."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from euradclim.core.errors import BrokenFile, InputError
from euradclim.inputs.files import archive
from euradclim.inputs.tables.sheets import Sheet, open_sheets, spell

Aliases = Mapping[str, Sequence[str]]
POSITION: Aliases = {
    "lat": ("lat", "latitude", "latdeg", "latn", "breite", "geobreite", "geogrbreite"),
    "lon": (
        "lon",
        "longitude",
        "long",
        "lng",
        "londeg",
        "lone",
        "länge",
        "geolaenge",
        "geogrlaenge",
    ),
}
_NOTES = re.compile(r"[(\[]\s*(utc|h|hours|deg\w*|°\s*[ne]?|wgs ?84)\s*[)\]]")
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "<na>"}
_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?)\s*(mm|h|°?\s*[nsew]?)", re.A)


def key_of(name: str) -> str:
    """A column's name without letter case, punctuation and notes like (UTC)."""
    return re.sub(r"[\W_]", "", _NOTES.sub("", name.lower()))


def positions_of(header: Sequence[str], aliases: Aliases) -> dict[str, list[int]]:
    """For each standard name, the positions of the columns with its best alias."""
    keys, found = list(map(key_of, header)), {}
    for name, options in aliases.items():
        if best := next((option for option in options if option in keys), None):
            found[name] = [i for i, key in enumerate(keys) if key == best]
    return found


def as_text(column: pd.Series | np.ndarray) -> pd.Categorical:
    values: Any
    if isinstance(column.dtype, pd.CategoricalDtype):
        categorical = pd.Categorical(column)
        codes, values = categorical.codes, categorical.categories.to_numpy()
    else:
        codes, values = pd.factorize(column)
    values = np.asarray(values) if values.dtype.kind == "f" else values
    tidy, names = pd.factorize(np.array([*map(spell, values), ""], object))
    return pd.Categorical.from_codes(
        tidy.astype(np.int32).take(codes), pd.Index(names, dtype=str), validate=False
    )


@lru_cache(100_000)
def _number(text: str) -> tuple[float, str] | None:
    """The value, and the unit or hemisphere after it."""
    tidy = text.lower().replace("\u2212", "-").lstrip("'")
    if tidy in _MISSING:
        return np.nan, ""
    match = _NUMBER.fullmatch(tidy)
    value = float(match[1].replace(",", ".")) if match else np.inf
    return (value, match[2]) if match and abs(value) < 1e30 else None


def among(text: str, codes: Collection[str]) -> bool:
    """-999 is also -999.0."""
    numbers = (_number(code) for code in codes)
    return any(text.lower() == code.lower() for code in codes) or (
        _number(text) is not None and _number(text) in numbers
    )


@dataclass
class TextTable:
    """Categorical text columns under their standard names, indexed by row number in the file."""

    file: str
    columns: pd.DataFrame

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.columns)

    def __getitem__(self, name: str) -> pd.Series:
        return self.columns[name]

    def where(self, rows: np.ndarray | pd.Series) -> "TextTable":
        return self if rows.all() else TextTable(self.file, self.columns[np.asarray(rows)])

    def distinct(self, name: str) -> tuple[list[str], np.ndarray]:
        """The column's distinct values, and each row's position among them."""
        column = self[name].array
        is_used = np.bincount(column.codes, minlength=len(column.categories)) > 0
        return column.categories[is_used].tolist(), (is_used.cumsum() - 1).take(column.codes)

    def error(self, rows: np.ndarray, cause: str, remedy: str) -> InputError:
        """About the first row for which `rows` is true."""
        return InputError(f"{self.file}, row {self.columns.index[rows][0]}: {cause}. {remedy}")

    def numbers(
        self,
        name: str,
        missing: Collection[str] = (),
        zero: Collection[str] = (),
        remedy: str = "Correct it, or leave it empty.",
    ) -> np.ndarray:
        """With a decimal point or comma; NaN where blank or marked as missing."""
        texts, codes = self.distinct(name)
        mixed = any("," in text for text in texts) and any("." in text for text in texts)
        values = np.full(len(texts), np.nan)
        for i, text in enumerate(texts):
            if zero and among(text, zero):
                values[i] = 0
            elif not (missing and among(text, missing)):
                found = _number(text)
                compass = found and found[1].endswith(("n", "s", "e", "w"))
                if found is None or (compass and name not in POSITION):
                    raise self.error(codes == i, f"{name} {text!r} is not a number", remedy)
                if mixed and re.fullmatch(r"[1-9]\d{0,2},\d{3}", text) and name not in POSITION:
                    cause = f"the comma in {name} {text!r} may mark decimals or thousands"
                    raise self.error(codes == i, cause, "Use one decimal mark throughout.")
                values[i] = -found[0] if found[1].endswith(("s", "w")) else found[0]
        return values[codes]


def data_rows(
    cells: pd.DataFrame, header: Sequence[str], chosen: Mapping[str, int]
) -> pd.DataFrame:
    """The chosen columns without empty rows, comments, rules, and the header again."""
    columns = pd.DataFrame({name: as_text(cells[i]) for name, i in chosen.items()}, cells.index)
    first, last = next(iter(chosen)), list(chosen)[-1]
    lead = next((columns[n].array for n, i in chosen.items() if i == 0), None)
    lead = pd.Series(as_text(cells[0]) if lead is None else lead, cells.index)
    leads = lead.cat.categories
    notes = leads[leads.str.startswith("#")].tolist()
    rules = leads[leads.str.fullmatch("[-=]{3,}")].tolist()
    noise = (columns[first] == header[chosen[first]]) & (columns[last] == header[chosen[last]])
    if rules:
        noise |= lead.isin(rules)
    if (lacks_last := columns[last] == "").any():
        noise |= (lead.isin(notes) & lacks_last) | (columns == "").all(axis=1)
    return columns[~noise] if noise.any() else columns


def tables(sheet: Sheet, chosen: Mapping[str, int], strict: bool = True) -> Iterator[TextTable]:
    """A sheet's chosen columns, piece by piece. Unless `strict`, rows may have further values."""
    for cells in sheet.pieces(None if strict else sorted({0, *chosen.values()})):
        yield TextTable(sheet.file, data_rows(cells, sheet.header, chosen))


def whole(pieces: Iterator[TextTable], file: str, names: Collection[str]) -> TextTable:
    parts = [piece.columns for piece in pieces] or [pd.DataFrame(columns=list(names), dtype=str)]
    return TextTable(file, pd.concat(parts).astype(str).astype("category"))


def read_table(
    path: str, aliases: Aliases, required: Sequence[str], with_others: bool = False
) -> TextTable:
    """A small table. `aliases` gives each standard column name its spellings, best first.

    Other columns keep their titles.
    """

    def score(header: list[str]) -> int:
        return len(positions_of(header, aliases).keys() & set(required))

    try:
        with archive.InputOpener() as reader, reader.open(archive.loose(path)) as stream:
            sheet = max(open_sheets(stream, path, score), key=lambda sheet: score(sheet.header))
            found = positions_of(sheet.header, aliases)
            if lacking := [name for name in required if name not in found]:
                raise InputError(
                    f"{path}: no column for {', '.join(lacking)} in its header "
                    f"({', '.join(sheet.header)[:200]}). Name the columns {', '.join(required)}."
                )
            if twice := [name for name, positions in found.items() if len(positions) > 1]:
                raise InputError(f"{path}: it has two columns for {twice[0]}. Remove one.")
            chosen = {name: i for name, (i,) in found.items()}
            if with_others:
                titles = enumerate(sheet.header)
                chosen = {t: i for i, t in titles if t and i not in chosen.values()} | chosen
            return whole(tables(sheet, chosen), path, chosen)
    except BrokenFile as error:
        raise InputError(f"{path}: {error.cause}. {error.remedy}") from None


def read_positions(path: str) -> tuple[np.ndarray, np.ndarray]:
    """Longitudes and latitudes from any table that has them."""
    table = read_table(path, POSITION, ("lat", "lon"))
    lon, lat = table.numbers("lon"), table.numbers("lat")
    if (bad := ~((np.abs(lat) <= 90) & (np.abs(lon) <= 360))).any():
        raise table.error(bad, "its position is missing or impossible", "Give it in degrees.")
    return lon, lat
