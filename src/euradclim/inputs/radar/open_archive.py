"""Downloading OPERA's rain rates from EUMETNET's open archive, an S3 bucket without a login.

A file's key is `YYYY/MM/DD/OPERA/COMP/OPERA@YYYYMMDDTHHMM@0@<product>.h5`. The rates are the
product `QIND_RATE` under ODYSSEY and `RATE` under NIMBUS, and other products lie beside them.

The archive has gaps. A slot counts as missing only if a complete, well-formed listing lacks it.
Any other trouble is a failed request, which is repeated and then fails the day.
"""

import re
from datetime import date
from pathlib import Path

from euradclim.core.errors import InputError
from euradclim.core.timeline import DAY, QUARTERS
from euradclim.inputs.files import names
from euradclim.inputs.files.archive import MAX_MEMBER_BYTES
from euradclim.inputs.files.bucket import Bucket
from euradclim.inputs.radar import odim

_COMPOSITE_NAME = re.compile(r"OPERA@\d{8}T\d{4}@0@\w+\.h5")


def download_day(url: str, day: date, folder: Path, retries: int) -> list[Path]:
    """Download the rates for those of a day's 96 slots that the archive has.

    Parameters
    ----------
    url
        The address of the bucket.
    day
        The day, whose slots end from 00:15 to the next midnight.
    folder
        Where the files go. Complete files that are there already are not fetched again.
    retries
        How many times a failed request is repeated.

    Returns
    -------
    The paths of the day's files.
    """
    bucket = Bucket(url, retries)
    slot_ends = set(QUARTERS.ends(day))
    prefixes = (
        f"{day:%Y/%m/%d}/OPERA/COMP/",
        f"{day + DAY:%Y/%m/%d/OPERA/COMP/OPERA@%Y%m%dT0000}",  # the last slot has the next date
    )
    files = [
        file
        for prefix in prefixes
        for file in bucket.list(prefix)
        if _COMPOSITE_NAME.fullmatch(file.name)
        and not odim.lacks_rates(file.name)
        and names.time_in(file.name) in slot_ends
    ]
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        if file.size > MAX_MEMBER_BYTES:
            raise InputError(f"{url}{file.key}: {file.size:,} bytes is too large for a composite.")
        bucket.fetch(file, folder / file.name)
    return [folder / file.name for file in files]
