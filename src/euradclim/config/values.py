"""The types of the config's values, which validate them and accept their common notations.

They also undo YAML's surprises, such as reading 18:00 as a number. A validator raises ValueError
with a cause and a remedy, and `config.load` puts the key in front of that.
"""

import codecs
import os
import re
from datetime import date, datetime
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BeforeValidator, Field

from euradclim.core.dates import DateError, parse_times
from euradclim.core.timeline import STEP_MINUTES
from euradclim.core.units import MM_PER_UNIT, field_unit, unit_named


def _day(value: Any) -> Any:
    """Parse a date in any unambiguous notation, and refuse a time of day."""
    if isinstance(value, date) and not isinstance(value, datetime):
        return value
    try:
        parsed = parse_times([str(value)])[0]
    except DateError as error:
        raise ValueError(f"{error.cause}; write it as YYYY-MM-DD") from None
    if parsed.local.hour or parsed.local.minute:
        raise ValueError("a period is whole days; write it as YYYY-MM-DD")
    return parsed.local.date()


def _clock(value: Any) -> str:
    """Format a time of day as HH:MM. A number up to 24 is an hour."""
    # YAML reads an unquoted 18:00 as the sexagesimal number 1080.
    if isinstance(value, int) and not isinstance(value, bool):
        value = f"{value}:00" if value <= 24 else f"{value // 60}:{value % 60:02}"
    match = re.fullmatch(r"(\d{1,2})(?::([0-5]\d))?", str(value).strip())
    if match:
        hour = int(match[1])
        minute = int(match[2] or 0)
        if hour * 60 + minute <= 24 * 60:
            return f"{hour:02}:{minute:02}"
    raise ValueError(f'{value!r} is not a time of day; write it like "06:00"')


def _zone(name: str) -> str:
    """Check that a time zone exists."""
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone; use one like Europe/Berlin") from None
    return name


def _location(value: Any) -> Any:
    """Normalise a path, and expand a leading `~`."""
    if isinstance(value, int | date) and not isinstance(value, bool):
        value = str(value)  # a folder named 2018
    if not isinstance(value, str) or not value.strip():
        raise ValueError("expected the path of a file or folder")
    return os.path.normpath(os.path.expanduser(value.strip()))


def _name(value: Any) -> Any:
    """Insist on text, because YAML turns an id like 007 into another number."""
    if not isinstance(value, str):
        raise ValueError(f"YAML read this as {value!r}, not as text; put it in quotes")
    return value.strip()


def _text(value: Any) -> Any:
    """Accept text, or a number as its text."""
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return str(value) if is_number else _name(value)


def _header(value: Any) -> Any:
    """Accept column names as a list, in which a name may be empty, or separated by commas."""
    names = value.split(",") if isinstance(value, str) else value
    if not isinstance(names, list):
        return names
    return ["" if name is None else name for name in names]


def _country(value: Any) -> str:
    """Put a country code in upper case."""
    if value is False:  # YAML reads Norway's code as false
        return "NO"
    return str(value).strip().upper()


def _odd(value: int) -> int:
    if value % 2 == 0:
        raise ValueError("a window needs a centre; use an odd number")
    return value


def _fraction(value: Any) -> Any:
    """Convert a fraction like 5/6 to a number, and pass anything else on."""
    match = re.fullmatch(r"\s*(\d+)\s*/\s*([1-9]\d*)\s*", str(value))
    return int(match[1]) / int(match[2]) if match else value


def _unit(value: Any) -> str:
    """Return the standard name of a gauge's unit. YAML's number 0.1 stands for 0.1 mm."""
    if unit := unit_named("0.1 mm" if value == 0.1 else str(value)):
        return unit
    raise ValueError(f"{value!r} is not a unit; use one of {', '.join(MM_PER_UNIT)}")


def _field_unit(text: str) -> str:
    """Check that a composite's unit is understood."""
    if field_unit(text, is_rain=True) is None:
        raise ValueError(f"{text!r} is not a unit; use one like mm/h, mm, 0.1 mm or dBZ")
    return text


def _edges(value: Any) -> Any:
    """Accept a grid's four outer edges as a list, or as a mapping by side or compass point."""
    for sides in (("left", "bottom", "right", "top"), ("west", "south", "east", "north")):
        if isinstance(value, dict) and value.keys() == set(sides):
            return [value[side] for side in sides]
    if not isinstance(value, list | tuple) or len(value) != 4:
        raise ValueError("give the outer edges as [left, bottom, right, top]")
    return value


def _in_order(edges: tuple[float, ...]) -> tuple[float, ...]:
    left, bottom, right, top = edges
    if not (left < right and bottom < top):
        raise ValueError("give the outer edges in the order [left, bottom, right, top]")
    return edges


def _crs(value: Any) -> str:
    """Check that PROJ knows a coordinate system. A bare number is an EPSG code."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    text = f"EPSG:{value}" if isinstance(value, int) else str(value)
    try:
        CRS(text)
    except CRSError:
        raise ValueError(f"{value!r} is not a coordinate system; use one like EPSG:28992") from None
    return text


def _code_page(name: str) -> str:
    """Return Python's standard name of a text encoding."""
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except LookupError:
        raise ValueError(f"{name!r} is not a code page; use one like cp1250") from None


def _step(minutes: int) -> int:
    """Check that the time between composites is a supported one."""
    if minutes not in STEP_MINUTES:
        raise ValueError(f"use one of {', '.join(map(str, STEP_MINUTES))}, not {minutes}")
    return minutes


# Conversions to combine with a type. AsList accepts a single value in place of a list.
Upper = BeforeValidator(lambda value: value.strip().upper() if isinstance(value, str) else value)
Lower = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
AsList = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])

# Times.
Day = Annotated[date, BeforeValidator(_day)]
Clock = Annotated[str, BeforeValidator(_clock)]
Zone = Annotated[str, AfterValidator(_zone)]

# Paths and text. A Name must be text in the YAML; a Text may also be written as a number.
Location = Annotated[str, BeforeValidator(_location)]
Paths = Annotated[list[Location], AsList, Field(min_length=1)]
Name = Annotated[str, BeforeValidator(_name)]
Names = Annotated[list[Name], AsList]
Text = Annotated[str, BeforeValidator(_text)]
Texts = Annotated[list[Text], AsList, Field(min_length=1)]
Header = Annotated[list[Text], BeforeValidator(_header), Field(min_length=2)]
Country = Annotated[str, BeforeValidator(_country)]

# Numbers.
Positive = Annotated[float, Field(gt=0)]
Amount = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, BeforeValidator(_fraction), Field(ge=0, le=1)]
WindowCells = Annotated[int, Field(ge=1, le=51), AfterValidator(_odd)]
Step = Annotated[int, AfterValidator(_step)]

# Descriptions of input files. Codes are cloud classes, Unit is a gauge's and FieldUnit a
# composite's, and Marks are what a table writes in place of an amount.
Codes = Annotated[list[Annotated[int, Field(ge=0, le=255)]], AsList]
Unit = Annotated[str, BeforeValidator(_unit)]
FieldUnit = Annotated[str, AfterValidator(_field_unit)]
Edges = Annotated[
    tuple[float, float, float, float], BeforeValidator(_edges), AfterValidator(_in_order)
]
Numbers = Annotated[tuple[float, ...], AsList]
Crs = Annotated[str, BeforeValidator(_crs)]
CodePage = Annotated[str, AfterValidator(_code_page)]
DateOrder = Annotated[Literal["dmy", "mdy", "ymd"], Lower]
Marks = Annotated[list[Annotated[str, BeforeValidator(str)]], AsList]
