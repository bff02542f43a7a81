"""Downloading rates from EUMETNET's open archive, an anonymous S3 bucket.

A slot is missing only if a complete, well-formed listing lacks it. Every other trouble is a
failed request: it is tried again, and then it fails the day.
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

_NAME = re.compile(r"OPERA@\d{8}T\d{4}@0@\w+\.h5")


def download_day(url: str, day: date, folder: Path, retries: int) -> list[Path]:
    """Fetch the rates of the day's 96 slots that exist. The last lies under the next date."""
    bucket, slots = Bucket(url, retries), set(QUARTERS.ends(day))
    prefixes = (f"{day:%Y/%m/%d}/OPERA/COMP/", f"{day + DAY:%Y/%m/%d/OPERA/COMP/OPERA@%Y%m%dT0000}")
    keys = [
        key
        for prefix in prefixes
        for key in bucket.list(prefix)
        if _NAME.fullmatch(key.name)
        and not odim.lacks_rates(key.name)
        and names.time_in(key.name) in slots
    ]
    folder.mkdir(parents=True, exist_ok=True)
    for key in keys:
        if key.size > MAX_MEMBER_BYTES:
            raise InputError(f"{url}{key.key}: {key.size:,} bytes is too large for a composite.")
        bucket.fetch(key, folder / key.name)
    return [folder / key.name for key in keys]
