"""Fetching ECA&D's public non-blended precipitation series, once."""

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

TERMS = (
    "ECA&D's data may be used for non-commercial research and education only. Acknowledge Klein "
    "Tank et al. (2002), Int. J. Climatol. 22, 1441-1453, and www.ecad.eu (full terms there)."
)


def is_due(settings: Gauges | None, paths: Layout) -> bool:
    """A download that has been moved away is not replaced unasked, as a new one would differ."""
    if not (settings and settings.download):
        return False
    if not paths.ecad_record.path.exists():
        return True
    fetched = date.fromisoformat(read_json(paths.ecad_record.path)["fetched"])
    return bool(settings.download_after and fetched < settings.download_after)


def _damage(path: Path) -> str | None:
    try:
        with zipfile.ZipFile(path) as packed:
            if not any("RR_SOUID" in name for name in packed.namelist()):
                return "it holds no series RR_SOUID"
            return (bad := packed.testzip()) and f"{bad} in it fails its checksum"
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        return f"it is no sound zip ({error})"


def fetch(settings: Gauges, paths: Layout, retries: int) -> None:
    """An earlier download stays until the new one is whole."""
    from euradclim.inputs.files.bucket import Bucket

    address, target = urlsplit(settings.url), paths.ecad.path
    folder, _, name = address.path.rpartition("/")
    bucket = Bucket(address._replace(path=folder, fragment="").geturl(), retries)
    arrived = target.with_name(f".{target.name}")
    target.parent.mkdir(parents=True, exist_ok=True)
    bucket.fetch(bucket.describe(unquote(name)), arrived)
    if damage := _damage(arrived):
        arrived.unlink()
        raise InputError(f"{settings.url}: {damage}. Run again later, or correct gauges.url.")
    arrived.replace(target)
    record = {"url": settings.url, "fetched": str(date.today()), "sha256": file_checksum(target)}
    write_json(paths.ecad_record.path, record | {"terms": TERMS})
