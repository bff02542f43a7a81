"""The time in a file's name."""

import re
from datetime import datetime

HDF5_ENDINGS = tuple(
    f"{ending}{packed}"
    for ending in (".h5", ".hdf", ".hdf5", ".he5", ".hd5")
    for packed in ("", ".gz")
)
NETCDF_ENDINGS = (".nc", ".nc4", ".nc.gz")
_TIME = re.compile(r"(?<!\d)((?:19|2[01])\d\d)(\d\d)(\d\d)[T_-]?(\d\d)(\d\d)(?:\d\d)?(?!\d)")


def time_in(name: str) -> datetime | None:
    match = _TIME.search(name)
    if match is None:
        return None
    year, month, day, hour, minute = map(int, match.groups())
    try:
        return datetime(year, month, day, hour, minute)
    except ValueError:
        return None
