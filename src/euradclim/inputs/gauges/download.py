"""Downloading ECA&D's public non-blended precipitation series, for `gauges.download: ecad`.

The zip is fetched once and then stays fixed, because a later download would hold other values.
A small JSON record beside it keeps the address, the day, the checksum and the terms of use.
"""

import zipfile
import zlib
from datetime import date
from pathlib import Path
from urllib.parse import unquote, urlsplit

from euradclim.config.gauges import Gauges
from euradclim.core.digests import file_checksum
from euradclim.core.errors import InputError
from euradclim.store.layout import Layout
from euradclim.store.provenance import read_json, write_json

# Shown before the download, and kept in its record.
TERMS = (
    "ECA&D's data may be used for non-commercial research and education only. Acknowledge Klein "
    "Tank et al. (2002), Int. J. Climatol. 22, 1441-1453, and www.ecad.eu (full terms there)."
)


def is_due(settings: Gauges | None, paths: Layout) -> bool:
    """Tell whether a run must download: for the first time, or again for `gauges.download_after`.

    The record decides, not the zip. A zip that has been moved away is therefore not replaced
    unasked, as a new one would differ.
    """
    if not (settings and settings.download):
        return False
    if not paths.ecad_record.path.exists():
        return True
    fetched = date.fromisoformat(read_json(paths.ecad_record.path)["fetched"])
    return bool(settings.download_after and fetched < settings.download_after)


def _find_damage(path: Path) -> str | None:
    """Describe what is wrong with a downloaded zip, or return None if nothing is."""
    try:
        with zipfile.ZipFile(path) as packed:
            if not any("RR_SOUID" in name for name in packed.namelist()):
                return "it holds no series RR_SOUID"
            bad_member = packed.testzip()
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        return f"it is no sound zip ({error})"
    return f"{bad_member} in it fails its checksum" if bad_member else None


def fetch(settings: Gauges, paths: Layout, retries: int) -> None:
    """Download the zip from `gauges.url` into the results folder, check it, and write its record.

    An earlier download stays in place until the new one is complete and has passed the check.
    """
    from euradclim.inputs.files.bucket import Bucket

    address = urlsplit(settings.url)
    folder, _, name = address.path.rpartition("/")
    bucket = Bucket(address._replace(path=folder, fragment="").geturl(), retries)

    target = paths.ecad.path
    unchecked = target.with_name(f".{target.name}")
    target.parent.mkdir(parents=True, exist_ok=True)
    bucket.fetch(bucket.describe(unquote(name)), unchecked)
    if damage := _find_damage(unchecked):
        unchecked.unlink()
        raise InputError(f"{settings.url}: {damage}. Run again later, or correct gauges.url.")
    unchecked.replace(target)

    record = {
        "url": settings.url,
        "fetched": str(date.today()),
        "sha256": file_checksum(target),
        "terms": TERMS,
    }
    write_json(paths.ecad_record.path, record)
