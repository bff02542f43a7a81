"""Reading times and formats from file names, so that planning need not open every file."""

import re
from datetime import date, datetime
from functools import lru_cache

HDF5_ENDINGS = tuple(
    f"{ending}{compression}"
    for ending in (".h5", ".hdf", ".hdf5", ".he5", ".hd5", "-hd5")
    for compression in ("", ".gz")
)
NETCDF_ENDINGS = (".nc", ".nc4", ".nc.gz")

# What messages call files with these extensions.
_KIND_EXTENSIONS = {
    "GeoTIFF": ("tif", "tiff", "gtif", "geotiff"),
    "GRIB": ("grib", "grib2", "grb", "grb2"),
    "BUFR": ("bufr", "buf", "bfr"),
    "picture": ("png", "gif", "jpg", "jpeg", "pgm"),
    "ASCII grid": ("asc",),
}
# Anything that may be a date or a time: four or more digits, and any pairs that follow them.
_TIME_LIKE = re.compile(r"\d{4,}(?:[-_:.T ]\d\d(?!\d))*")

# The next three patterns capture a year from 1900 to 2199, the month, day, hour and minute.
# Like 202107141815, 20210714T1815 or 20210714_181500.
_COMPACT_TIME = re.compile(
    r"(?<!\d)((?:19|2[01])\d\d)(\d\d)(\d\d)[T_-]?(\d\d)(\d\d)(?:\d\d)?(?!\d)"
)
# Like 2021-07-14_18.15 or 2021-07-14T18.
_SEPARATED_TIME = re.compile(
    r"(?<!\d)((?:19|2[01])\d\d)[-_.]?(\d\d)[-_.]?(\d\d)"
    r"[T_ .-]?(\d\d)(?:[-_:.]?(\d\d)(?:\d\d)?)?(?!\d)"
)
# Like 20210714 or 2021-07-14. The groups for the hour and the minute are empty.
_DATE = re.compile(r"(?<!\d)((?:19|2[01])\d\d)-?(\d\d)-?(\d\d)()()(?!\d)")


def _to_datetime(match: re.Match | None) -> datetime | None:
    """The time that one of the patterns has captured, or None if it is not on the calendar."""
    if match is None:
        return None
    year, month, day, hour, minute = (int(digits or 0) for digits in match.groups())
    try:
        return datetime(year, month, day, hour, minute)
    except ValueError:
        return None


def time_in(name: str) -> datetime | None:
    """Return the time that a name gives as YYYYMMDDHHMM, or None if it has none.

    A `T`, `_` or `-` may follow the date. Seconds may follow the minutes, and are ignored.
    """
    return _to_datetime(_COMPACT_TIME.search(name))


def any_time_in(name: str) -> datetime | None:
    """Return the time in a name, also if its parts are separated or it has no minutes."""
    return time_in(name) or _to_datetime(_SEPARATED_TIME.search(name))


def day_in(name: str) -> date | None:
    """Return the date in a name, as YYYYMMDD or YYYY-MM-DD, or None unless it has exactly one."""
    matches = list(_DATE.finditer(name))
    if len(matches) != 1:
        return None
    midnight = _to_datetime(matches[0])
    return midnight.date() if midnight else None


def pattern_of(path: str) -> str:
    """Return a path without its dates and times, which is the same for all files of a product.

    For example, `radar/2021/07/rate_202107141815.h5` gives `radar///rate_.h5`.
    """
    folder, _, name = path.rpartition("/")
    return f"{_without_digits(folder)}/{_TIME_LIKE.sub('', name)}"


@lru_cache(64)
def _without_digits(folder: str) -> str:
    return re.sub(r"\d+", "", folder)


def unread_kind(name: str) -> str:
    """Return what a message calls a file that no reader takes, such as "GRIB" or ".txt"."""
    uncompressed = re.sub(r"\.(gz|bz2)$", "", name.lower())
    extension = uncompressed.rpartition(".")[2] if "." in uncompressed else ""
    if not re.fullmatch(r"[a-z0-9]{1,7}", extension) or extension.isdigit():
        return "extensionless"
    if name.lower().endswith(".bz2"):
        return ".bz2"
    for kind, extensions in _KIND_EXTENSIONS.items():
        if extension in extensions:
            return kind
    return f".{extension}"
