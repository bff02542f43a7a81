"""From a sheet's cells to named columns of text and numbers.

Columns are held as categories of text. A long table has few distinct values, and each of them is
interpreted only once. Ids stay text, so that 007 is not 7. Numbers may have a decimal comma, and a
unit or a hemisphere after them.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from euradclim.core.errors import BrokenFile, InputError
from euradclim.inputs.files import archive
from euradclim.inputs.tables.sheets import Sheet, cell_text, open_sheets

# For each standard column name, the `column_key`s under which it may appear, the best first.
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
# Notes in brackets that do not change what a column is, like (UTC) or [°N].
_BRACKETED_NOTE = re.compile(r"[(\[]\s*(utc|h|hours|deg\w*|°\s*[ne]?|wgs ?84)\s*[)\]]")
_MISSING_MARKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "<na>"}
# A number in lower case, and then its unit or hemisphere, if any.
_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?)\s*(mm|h|°?\s*[nsew]?)", re.A)
# Like 1,250, where the comma may separate thousands.
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


def column_key(name: str) -> str:
    """Reduce a column's name to lower-case letters and digits, without notes like (UTC)."""
    return re.sub(r"[\W_]", "", _BRACKETED_NOTE.sub("", name.lower()))


def find_columns(header: Sequence[str], aliases: Aliases) -> dict[str, list[int]]:
    """Map each standard name to the positions of the columns that bear its best alias.

    A name with no alias in the header is left out.
    """
    keys = list(map(column_key, header))
    positions = {}
    for name, options in aliases.items():
        if best := next((option for option in options if option in keys), None):
            positions[name] = [i for i, key in enumerate(keys) if key == best]
    return positions


def as_text(column: pd.Series | np.ndarray) -> pd.Categorical:
    """Convert cells of any type to categories of stripped text. Missing cells become empty."""
    values: Any
    if isinstance(column.dtype, pd.CategoricalDtype):
        categorical = pd.Categorical(column)
        codes = categorical.codes
        values = categorical.categories.to_numpy()
    else:
        codes, values = pd.factorize(column)
    if values.dtype.kind == "f":
        values = np.asarray(values)  # `cell_text` needs floats as NumPy scalars
    # Different values can give one text. A missing cell has the code -1, which picks the last text.
    text_codes, texts = pd.factorize(np.array([*map(cell_text, values), ""], object))
    return pd.Categorical.from_codes(
        text_codes.astype(np.int32).take(codes), pd.Index(texts, dtype=str), validate=False
    )


@lru_cache(100_000)
def _parse_number(text: str) -> tuple[float, str] | None:
    """Return a cell's value and the unit or hemisphere after it, or None if it is no number.

    A usual mark for a missing value gives NaN.
    """
    # U+2212 is the typographic minus, and spreadsheets mark text with a leading apostrophe.
    cleaned = text.lower().replace("\u2212", "-").lstrip("'")
    if cleaned in _MISSING_MARKS:
        return np.nan, ""
    match = _NUMBER.fullmatch(cleaned)
    if match is None:
        return None
    value = float(match[1].replace(",", "."))
    return (value, match[2]) if abs(value) < 1e30 else None


def matches_code(text: str, codes: Collection[str]) -> bool:
    """Tell whether a cell equals one of the codes, as text in any letter case or as a number.

    So the code -999 also matches -999.0.
    """
    if any(text.lower() == code.lower() for code in codes):
        return True
    number = _parse_number(text)
    return number is not None and number in map(_parse_number, codes)


@dataclass
class TextTable:
    """Rows of one file, as categorical text columns under their standard names.

    Attributes
    ----------
    file
        The file's name, for messages.
    columns
        The columns, indexed by row number in the file.
    """

    file: str
    columns: pd.DataFrame

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.columns)

    def __getitem__(self, name: str) -> pd.Series:
        return self.columns[name]

    def where(self, rows: np.ndarray | pd.Series) -> "TextTable":
        """Keep the rows for which a mask is true. Nothing is copied if that is all of them."""
        return self if rows.all() else TextTable(self.file, self.columns[np.asarray(rows)])

    def distinct(self, name: str) -> tuple[list[str], np.ndarray]:
        """Return a column's distinct texts, and for each row the index of its text among them."""
        column = self[name].array
        is_used = np.bincount(column.codes, minlength=len(column.categories)) > 0
        return column.categories[is_used].tolist(), (is_used.cumsum() - 1).take(column.codes)

    def error(self, rows: np.ndarray, cause: str, remedy: str) -> InputError:
        """Build an error that names the file and the first row for which a mask is true."""
        return InputError(f"{self.file}, row {self.columns.index[rows][0]}: {cause}. {remedy}")

    def numbers(
        self,
        name: str,
        missing: Collection[str] = (),
        zero: Collection[str] = (),
        remedy: str = "Correct it, or leave it empty.",
    ) -> np.ndarray:
        """Read a column as floats, with NaN where a cell is blank or marked as missing.

        The decimal mark may be a point or a comma. In `lat` and `lon`, an S or W after the number
        makes it negative.

        Parameters
        ----------
        missing
            Further codes for a missing value, like -999.
        zero
            Codes that count as 0, like a mark for a trace of rain.
        remedy
            The advice in the InputError for a cell that is no number.
        """
        texts, codes = self.distinct(name)
        is_position = name in POSITION
        has_both_marks = any("," in text for text in texts) and any("." in text for text in texts)
        values = np.full(len(texts), np.nan)
        for i, text in enumerate(texts):
            if zero and matches_code(text, zero):
                values[i] = 0
                continue
            if missing and matches_code(text, missing):
                continue
            number = _parse_number(text)
            has_hemisphere = number is not None and number[1].endswith(("n", "s", "e", "w"))
            if number is None or (has_hemisphere and not is_position):
                raise self.error(codes == i, f"{name} {text!r} is not a number", remedy)
            if has_both_marks and _MAYBE_THOUSANDS.fullmatch(text) and not is_position:
                cause = f"the comma in {name} {text!r} may mark decimals or thousands"
                raise self.error(codes == i, cause, "Use one decimal mark throughout.")
            value, suffix = number
            values[i] = -value if suffix.endswith(("s", "w")) else value
        return values[codes]


def data_rows(
    cells: pd.DataFrame, header: Sequence[str], positions: Mapping[str, int]
) -> pd.DataFrame:
    """Take some columns of a sheet's cells as text, and drop the rows that hold no data.

    Those are empty rows, comments, rules like -----, and repeats of the header in joined files.
    A row that starts with # is a comment only if the last column of `positions` is empty in it, so
    callers put the amount last.

    Parameters
    ----------
    cells
        One of `Sheet.pieces`. It must include the sheet's first column.
    positions
        The position in the sheet of each column to take, by its standard name.
    """
    columns = pd.DataFrame({name: as_text(cells[i]) for name, i in positions.items()}, cells.index)
    # The sheet's first column is converted only if it is not among those already taken.
    taken = next((columns[name].array for name, i in positions.items() if i == 0), None)
    first_cell = pd.Series(as_text(cells[0]) if taken is None else taken, cells.index)
    first_texts = first_cell.cat.categories
    comments = first_texts[first_texts.str.startswith("#")].tolist()
    rules = first_texts[first_texts.str.fullmatch("[-=]{3,}")].tolist()

    names = list(positions)
    first, last = names[0], names[-1]
    is_noise = columns[first] == header[positions[first]]
    is_noise &= columns[last] == header[positions[last]]
    if rules:
        is_noise |= first_cell.isin(rules)
    lacks_last = columns[last] == ""
    if lacks_last.any():
        is_noise |= (first_cell.isin(comments) & lacks_last) | (columns == "").all(axis=1)
    return columns[~is_noise] if is_noise.any() else columns


def table_pieces(
    sheet: Sheet, positions: Mapping[str, int], strict: bool = True
) -> Iterator[TextTable]:
    """Yield the `data_rows` of a sheet piece by piece.

    If `strict`, a row with more values than the header has columns is an error.
    """
    wanted = None if strict else sorted({0, *positions.values()})
    for cells in sheet.pieces(wanted):
        yield TextTable(sheet.file, data_rows(cells, sheet.header, positions))


def whole_table(sheet: Sheet, positions: Mapping[str, int], file: str) -> TextTable:
    """Read all `data_rows` of a small sheet into one table, which messages will call `file`."""
    parts = [piece.columns for piece in table_pieces(sheet, positions)]
    if not parts:
        parts = [pd.DataFrame(columns=list(positions), dtype=str)]
    return TextTable(file, pd.concat(parts).astype(str).astype("category"))


def _unique_columns(
    path: str, header: Sequence[str], aliases: Aliases, required: Sequence[str]
) -> dict[str, int]:
    """Find the one column for each standard name. A lacking or doubled column is an error."""
    candidates = find_columns(header, aliases)
    if lacking := [name for name in required if name not in candidates]:
        raise InputError(
            f"{path}: no column for {', '.join(lacking)} in its header "
            f"({', '.join(header)[:200]}). Name the columns {', '.join(required)}."
        )
    for name, positions in candidates.items():
        if len(positions) > 1:
            raise InputError(f"{path}: it has two columns for {name}. Remove one.")
    return {name: positions[0] for name, positions in candidates.items()}


def read_table(
    path: str, aliases: Aliases, required: Sequence[str], with_others: bool = False
) -> TextTable:
    """Read a small table from a file. Of a workbook, the sheet that fits best is read.

    Parameters
    ----------
    aliases
        The columns to look for.
    required
        The standard names of those that must be there.
    with_others
        Whether to return the remaining columns too, under their own titles.
    """

    def score(header: list[str]) -> int:
        return len(find_columns(header, aliases).keys() & set(required))

    try:
        with archive.InputOpener() as opener, opener.open(archive.loose(path)) as stream:
            sheet = max(open_sheets(stream, path, score), key=lambda sheet: score(sheet.header))
            positions = _unique_columns(path, sheet.header, aliases, required)
            if with_others:
                others = {
                    title: i
                    for i, title in enumerate(sheet.header)
                    if title and i not in positions.values()
                }
                positions = others | positions
            return whole_table(sheet, positions, path)
    except BrokenFile as error:
        raise InputError(f"{path}: {error.cause}. {error.remedy}") from None


def read_positions(path: str) -> tuple[np.ndarray, np.ndarray]:
    """Read the longitudes and the latitudes, in degrees, from any table that has them."""
    table = read_table(path, POSITION, ("lat", "lon"))
    lon, lat = table.numbers("lon"), table.numbers("lat")
    is_valid = (np.abs(lat) <= 90) & (np.abs(lon) <= 360)
    if not is_valid.all():
        cause = "its position is missing or impossible"
        raise table.error(~is_valid, cause, "Give it in degrees.")
    return lon, lat
