"""Tables as people save them: delimited text in any encoding and dialect, or Parquet.

Columns are kept as categories of text, so that each distinct value is interpreted once and a
table of tens of millions of rows stays small.
"""

import csv
import io
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import IO, Any

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError
from euradclim.core.text import find_encoding

Aliases = Mapping[str, Sequence[str]]
POSITION: Aliases = {
    "lat": ("lat", "latitude", "latdeg", "latn"),
    "lon": ("lon", "longitude", "long", "lng", "londeg", "lone"),
}
_UNITS = re.compile(r"[(\[]\s*(mm|utc|h|hours|deg\w*|°\s*[ne]?|wgs ?84)\s*[)\]]")
_BLANKS = " \t\r\n\xa0\ufeff\u200b\u202f\x1a"
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "<na>"}
_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?)\s*(mm|h|°?\s*[nsew]?)")
_HEADER_LINES = 200
_SPARE = 2


class NotThisTable(InputError):
    """The file has no header with the required columns."""


@dataclass
class Table:
    """Categorical text columns under their standard names, indexed by row number in the file."""

    file: str
    columns: pd.DataFrame
    encoding: str = "utf-8"

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def distinct(self, name: str) -> tuple[list[str], np.ndarray]:
        """The column's distinct values, and each row's position among them."""
        column = self.columns[name].cat.remove_unused_categories()
        return list(column.cat.categories), column.cat.codes.to_numpy()

    def error(self, rows: np.ndarray, cause: str, remedy: str) -> InputError:
        """About the first row for which `rows` is true."""
        return InputError(f"{self.file}, row {self.columns.index[rows][0]}: {cause}. {remedy}")

    def numbers(self, name: str) -> np.ndarray:
        """With a decimal point or comma; NaN where blank or marked as missing."""
        texts, codes = self.distinct(name)
        mixed = any("," in text for text in texts) and any("." in text for text in texts)
        values = np.full(len(texts), np.nan)
        for i, text in enumerate(texts):
            tidy = text.lower().replace("\u2212", "-").lstrip("'")
            if tidy in _MISSING:
                continue
            match = _NUMBER.fullmatch(tidy)
            if match is None:
                cause = f"{name} {text!r} is not a number"
                raise self.error(codes == i, cause, "Correct it, or leave it empty.")
            if mixed and re.fullmatch(r"[1-9]\d{0,2},\d{3}", tidy) and name not in POSITION:
                cause = f"the comma in {name} {text!r} may mark decimals or thousands"
                raise self.error(codes == i, cause, "Use one decimal mark throughout.")
            sign = -1 if match[2].endswith(("s", "w")) else 1
            values[i] = sign * float(match[1].replace(",", "."))
        return values[codes]


def _match(header: Sequence[Any], aliases: Aliases) -> dict[str, list[int]]:
    """For each standard name, the positions of the columns with its best alias."""
    keys = [re.sub(r"[\W_]", "", _UNITS.sub("", str(name).lower())) for name in header]
    best = {
        name: next((a for a in options if a in keys), None) for name, options in aliases.items()
    }
    return {
        name: [i for i, key in enumerate(keys) if key == alias]
        for name, alias in best.items()
        if alias
    }


def _choose(
    file: str, header: Sequence[Any], aliases: Aliases, required: Sequence[str]
) -> dict[str, int]:
    found = _match(header, aliases)
    if missing := [name for name in required if name not in found]:
        kind = InputError if len(missing) * 2 < len(required) else NotThisTable
        shown = ", ".join(map(str, header))[:200]
        raise kind(
            f"{file}: no column for {', '.join(missing)} in its header ({shown}). "
            f"Name the columns {', '.join(required)}."
        )
    for name, positions in found.items():
        if len(positions) > 1:
            raise InputError(f"{file}: it has two columns for {name}. Remove one.")
    return {name: positions[0] for name, positions in found.items()}


def _as_text(column: pd.Series) -> pd.Categorical:
    def spell(value: Any) -> str:
        if isinstance(value, float | np.floating) and value.is_integer():
            value = int(value)
        return str(value).strip(_BLANKS)

    raw = column.astype("category").cat
    # As NumPy scalars, which spell a float32 of 3.4 as 3.4.
    names = raw.categories.to_numpy() if raw.categories.dtype.kind == "f" else raw.categories
    distinct, codes = np.unique([*map(spell, names), ""], return_inverse=True)
    return pd.Categorical.from_codes(
        codes.astype(np.int32)[raw.codes], pd.Index(distinct, dtype=str)
    )


def _split(line: str, separator: str) -> list[str]:
    try:
        line = line.strip() if separator == " " else line
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _read_text(
    stream: IO[bytes], file: str, aliases: Aliases, required: Sequence[str], encoding: str
) -> pd.DataFrame:
    text = io.TextIOWrapper(stream, encoding, errors="replace")
    lines = list(islice(iter(lambda: text.readline(1 << 16), ""), _HEADER_LINES)) or [""]
    candidates = [(i, sep, _split(line, sep)) for i, line in enumerate(lines) for sep in ",;\t| "]
    line, separator, header = max(
        candidates, key=lambda c: len(_match(c[2], aliases).keys() & set(required))
    )
    chosen = _choose(file, header, aliases, required)
    text.seek(0)
    for _ in range(line + 1):
        text.readline()
    too_wide = "it has more values than the header has columns"
    remedy = "Put values that contain the separator, like decimal commas, in quotes."
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            cells = pd.read_csv(
                text,
                sep=r"\s+" if separator == " " else separator,
                names=range(len(header) + _SPARE),
                index_col=False,
                dtype="category",
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        number = re.search(r"(?:line|row) (\d+)", str(error))
        cause = "a quote is never closed" if "EOF" in str(error) else too_wide
        row = line + 1 + (int(number[1]) if number else 1)
        raise InputError(f"{file}, row {row}: {cause}. {remedy}") from None
    finally:
        text.detach()
    cells.index += line + 2
    # Comments, a row of units, and the header again where files were joined.
    lead, names = _as_text(cells[0]), _as_text(cells[chosen[required[0]]])
    columns = pd.DataFrame({name: _as_text(cells[i]) for name, i in chosen.items()}, cells.index)
    last = required[-1]
    repeated = (names == header[chosen[required[0]]].strip(_BLANKS)) & (
        columns[last] == header[chosen[last]].strip(_BLANKS)
    )
    comment = lead.isin([v for v in lead.categories if v.startswith("#")]) & (columns[last] == "")
    units = (columns.index == line + 2) & columns[last].isin(["mm", "(mm)", "[mm]"])
    keep = ~np.asarray(repeated | comment | units)
    for spare in range(len(header), len(header) + _SPARE):
        if (extra := keep & np.asarray(_as_text(cells[spare]) != "")).any():
            raise InputError(f"{file}, row {cells.index[extra][0]}: {too_wide}. {remedy}")
    return columns[keep]


def _read_parquet(
    stream: IO[bytes], file: str, aliases: Aliases, required: Sequence[str]
) -> pd.DataFrame:
    import pyarrow.parquet as pq

    content = pq.ParquetFile(stream)
    header = content.schema_arrow.names
    columns = pd.DataFrame(
        {
            name: _as_text(content.read([header[i]], use_threads=False).column(0).to_pandas())
            for name, i in _choose(file, header, aliases, required).items()
        }
    )
    columns.index += 1
    return columns


def read_table(
    stream: IO[bytes],
    file: str,
    aliases: Aliases,
    required: Sequence[str],
    fallback_encoding: str | None = None,
) -> Table:
    """`aliases` gives each standard column name its spellings, best first. Empty rows go."""
    head = stream.read(4)
    stream.seek(0)
    if head in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        raise NotThisTable(f"{file}: it is a spreadsheet workbook. Save it as CSV.")
    if head == b"PAR1":
        table = Table(file, _read_parquet(stream, file, aliases, required))
    else:
        encoding = find_encoding(stream, fallback_encoding)
        table = Table(file, _read_text(stream, file, aliases, required, encoding), encoding)
    table.columns = table.columns[(table.columns != "").any(axis=1)]
    return table


def read_positions(path: str) -> tuple[np.ndarray, np.ndarray]:
    """Longitudes and latitudes from any table that has them."""
    with open(path, "rb") as stream:
        table = read_table(stream, path, POSITION, ("lat", "lon"))
    lon, lat = table.numbers("lon"), table.numbers("lat")
    if (bad := ~((np.abs(lat) <= 90) & (np.abs(lon) <= 360))).any():
        raise table.error(bad, "its position is missing or impossible", "Give it in degrees.")
    return lon, lat
