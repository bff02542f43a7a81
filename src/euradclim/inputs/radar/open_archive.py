"""Downloading rates from EUMETNET's open archive, an anonymous S3 bucket.

A slot is missing only if a complete, well-formed listing lacks it. Every other trouble is a
failed request: it is tried again, and then it fails the day.
"""

import hashlib
import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote
from xml.etree import ElementTree

import requests
import tenacity

from euradclim.core.errors import InputError
from euradclim.core.timeline import DAY, QUARTERS
from euradclim.inputs import names
from euradclim.inputs.archive import MAX_MEMBER_BYTES
from euradclim.inputs.radar import odim

_TIMEOUT_S = 60
_TAGS = ("Key", "Size", "ETag")
_NAME = re.compile(r"OPERA@\d{8}T\d{4}@0@\w+\.h5")


class Key(NamedTuple):
    key: str
    size: int
    etag: str

    @property
    def name(self) -> str:
        return self.key.rpartition("/")[2]


class _BadAnswer(Exception):
    pass


class Bucket:
    def __init__(self, url: str, retries: int) -> None:
        self.url = url.rstrip("/") + "/"
        self.session = requests.Session()
        self.patiently = tenacity.Retrying(
            stop=tenacity.stop_after_attempt(retries + 1),
            wait=tenacity.wait_exponential(0.5, max=60),
            retry=tenacity.retry_if_exception_type((requests.RequestException, _BadAnswer)),
            retry_error_callback=self._give_up,
        )

    def _give_up(self, state: tenacity.RetryCallState) -> None:
        cause = state.outcome.exception() if state.outcome else None
        raise InputError(
            f"{self.url}: a request failed {state.attempt_number} times ({cause}). Nothing is "
            "recorded as missing; run again to resume the download."
        )

    def _page(self, query: dict[str, str]) -> ElementTree.Element:
        answer = self.session.get(self.url, params=query, timeout=_TIMEOUT_S)
        answer.raise_for_status()
        try:
            page = ElementTree.fromstring(answer.content)
        except ElementTree.ParseError as error:
            raise _BadAnswer(f"the listing is cut short or is not XML: {error}") from None
        more = page.findtext("{*}IsTruncated") == "true"
        if not page.tag.endswith("ListBucketResult") or (
            more and not page.findtext("{*}NextContinuationToken")
        ):
            raise _BadAnswer("the answer is not a whole S3 listing")
        return page

    def list(self, prefix: str) -> Iterator[Key]:
        query = {"list-type": "2", "prefix": prefix}
        while True:
            page = self.patiently(self._page, query)
            for item in page.findall("{*}Contents"):
                key, size, etag = (item.findtext(f"{{*}}{tag}", "") for tag in _TAGS)
                yield Key(key, int(size), etag.strip('"'))
            if page.findtext("{*}IsTruncated") != "true":
                return
            query["continuation-token"] = page.findtext("{*}NextContinuationToken", "")

    def fetch(self, key: Key, target: Path) -> None:
        """Resume a partial file; give it its name only once its size and checksum are right."""
        if _is_whole(target, key):
            return
        if key.size > MAX_MEMBER_BYTES:
            raise InputError(
                f"{self.url}{key.key}: {key.size:,} bytes is too large for a composite."
            )
        partial = target.with_name(f".{target.name}.partial")
        self.patiently(self._resume, key, partial)
        partial.replace(target)

    def _resume(self, key: Key, partial: Path) -> None:
        have = partial.stat().st_size if partial.exists() else 0
        headers = {"Range": f"bytes={have}-"} if 0 < have < key.size else {}
        url = self.url + quote(key.key)
        with self.session.get(url, headers=headers, stream=True, timeout=_TIMEOUT_S) as answer:
            answer.raise_for_status()
            with partial.open("ab" if answer.status_code == 206 else "wb") as file:
                for block in answer.iter_content(1 << 12):
                    file.write(block)
                    if file.tell() > key.size:
                        break
        if not _is_whole(partial, key):
            if partial.stat().st_size >= key.size:
                partial.unlink()
            raise _BadAnswer(f"{key.key} arrived with another size or checksum than is listed")


def _is_whole(path: Path, key: Key) -> bool:
    if not path.exists() or path.stat().st_size != key.size:
        return False
    is_md5 = re.fullmatch("[0-9a-f]{32}", key.etag)  # not so after an upload in parts
    return (
        not is_md5 or hashlib.md5(path.read_bytes(), usedforsecurity=False).hexdigest() == key.etag
    )


def download_day(url: str, day: date, folder: Path, retries: int) -> list[Path]:
    """Fetch the rates of the day's 96 slots that exist. The last lies under the next date."""
    bucket, slots = Bucket(url, retries), set(QUARTERS.ends(day))
    prefixes = (f"{day:%Y/%m/%d}/OPERA/COMP/", f"{day + DAY:%Y/%m/%d/OPERA/COMP/OPERA@%Y%m%dT0000}")
    keys = [
        key
        for prefix in prefixes
        for key in bucket.list(prefix)
        if _NAME.fullmatch(key.name)
        and odim.may_hold(key.name)
        and names.time_in(key.name) in slots
    ]
    folder.mkdir(parents=True, exist_ok=True)
    for key in keys:
        bucket.fetch(key, folder / key.name)
    return [folder / key.name for key in keys]
