"""What a file's name tells of its product and time, so that most files need not be opened."""

import re
from datetime import datetime

_HDF = (".h5", ".hdf", ".hdf5", ".he5", ".hd5")
_RADAR_ENDINGS = (*_HDF, *(f"{ending}.gz" for ending in _HDF))
_CLOUD_ENDINGS = (*_RADAR_ENDINGS, ".nc", ".nc4", ".nc.gz")
_NOT_RATE = re.compile(r"^T_PA(?!AH)|_ACCUMULATION_|^OPERA@.*@(?![^@]*RATE)[^@]*$", re.I)
_NOT_CLOUD_TYPE = re.compile(r"^(SAFNWC_|S_NWC_|[A-Z]{3}in\d{12})")
_ONE_CLOUD_SLOT = re.compile(r"^(SAFNWC_MSG\d_CT_|S_NWC_CT_|CMAin\d)")
_TIME = re.compile(r"(?<!\d)((?:19|2[01])\d\d)(\d\d)(\d\d)[T_-]?(\d\d)(\d\d)(?:\d\d)?(?!\d)")


def may_be_rate(name: str) -> bool:
    return name.lower().endswith(_RADAR_ENDINGS) and not _NOT_RATE.search(name)


def is_one_cloud_slot(name: str) -> bool:
    return bool(_ONE_CLOUD_SLOT.match(name))


def may_be_cloud_type(name: str) -> bool:
    known = is_one_cloud_slot(name) or not _NOT_CLOUD_TYPE.match(name)
    return known and name.lower().endswith(_CLOUD_ENDINGS)


def time_in(name: str) -> datetime | None:
    # CLAAS follows the minutes with more digits: the seconds and a version number.
    match = _TIME.search(name[:17] if name.startswith("CMAin") else name)
    if match is None:
        return None
    year, month, day, hour, minute = map(int, match.groups())
    try:
        return datetime(year, month, day, hour, minute)
    except ValueError:
        return None
