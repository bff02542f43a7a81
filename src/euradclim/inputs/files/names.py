"""What a file's name tells."""

import re
from datetime import date, datetime
from functools import lru_cache

HDF5_ENDINGS = tuple(
    f"{ending}{packed}"
    for ending in (".h5", ".hdf", ".hdf5", ".he5", ".hd5", "-hd5")
    for packed in ("", ".gz")
)
NETCDF_ENDINGS = (".nc", ".nc4", ".nc.gz")
_KNOWN = {
    "GeoTIFF": "tif tiff gtif geotiff",
    "GRIB": "grib grib2 grb grb2",
    "BUFR": "bufr buf bfr",
    "picture": "png gif jpg jpeg pgm",
    "ASCII grid": "asc",
}
_STAMP = re.compile(r"\d{4,}(?:[-_:.T ]\d\d(?!\d))*")
_TIME = re.compile(r"(?<!\d)((?:19|2[01])\d\d)(\d\d)(\d\d)[T_-]?(\d\d)(\d\d)(?:\d\d)?(?!\d)")
_ANY_TIME = re.compile(
    r"(?<!\d)((?:19|2[01])\d\d)[-_.]?(\d\d)[-_.]?(\d\d)"
    r"[T_ .-]?(\d\d)(?:[-_:.]?(\d\d)(?:\d\d)?)?(?!\d)"
)
_DAY = re.compile(r"(?<!\d)((?:19|2[01])\d\d)-?(\d\d)-?(\d\d)()()(?!\d)")


def _time(match: re.Match | None) -> datetime | None:
    if match is None:
        return None
    year, month, day, hour, minute = (int(part or 0) for part in match.groups())
    try:
        return datetime(year, month, day, hour, minute)
    except ValueError:
        return None


def time_in(name: str) -> datetime | None:
    return _time(_TIME.search(name))


def any_time_in(name: str) -> datetime | None:
    """Also one with marks between its parts, or without minutes."""
    return time_in(name) or _time(_ANY_TIME.search(name))


def day_in(name: str) -> date | None:
    """If the name has just one."""
    found = list(_DAY.finditer(name))
    return time.date() if len(found) == 1 and (time := _time(found[0])) else None


def pattern_of(path: str) -> str:
    """What the paths of one product's files have in common."""
    folder, _, name = path.rpartition("/")
    return f"{_without_numbers(folder)}/{_STAMP.sub('', name)}"


@lru_cache(64)
def _without_numbers(folder: str) -> str:
    return re.sub(r"\d+", "", folder)


def unread_kind(name: str) -> str:
    """The words for files like this one, which no reader takes."""
    lower = re.sub(r"\.(gz|bz2)$", "", name.lower())
    ending = lower.rpartition(".")[2] if "." in lower else ""
    if not re.fullmatch(r"[a-z0-9]{1,7}", ending) or ending.isdigit():
        return "extensionless"
    if name.lower().endswith(".bz2"):
        return ".bz2"
    return next((kind for kind, own in _KNOWN.items() if ending in own.split()), f".{ending}")
