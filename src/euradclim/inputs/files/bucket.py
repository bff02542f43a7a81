"""Downloading from an anonymous S3 bucket. Any trouble is tried again, and then stops the run."""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote
from xml.etree import ElementTree

import requests
import tenacity
from tqdm import tqdm

from euradclim.core.digests import digest
from euradclim.core.errors import InputError

_TIMEOUT_S = 60
_BLOCK = 4096
_TAGS = ("Key", "Size", "ETag")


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
        """A query string goes with every request, as it is."""
        folder, mark, query = url.partition("?")
        self.url, self.query = folder.rstrip("/") + "/", mark + query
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
        answer = self.session.get(self.url + self.query, params=query, timeout=_TIMEOUT_S)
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

    def _head(self, name: str) -> Key:
        url = self.url + quote(name) + self.query
        answer = self.session.head(url, timeout=_TIMEOUT_S, allow_redirects=True)
        if answer.status_code in (403, 405):  # a signed address is good for GET alone
            answer = self.session.get(url, stream=True, timeout=_TIMEOUT_S)
            answer.close()
        answer.raise_for_status()
        if not answer.headers.get("Content-Length", "").isdigit():
            raise _BadAnswer("the answer does not give the file's size")
        return Key(
            name, int(answer.headers["Content-Length"]), answer.headers.get("ETag", "").strip('"')
        )

    def describe(self, name: str) -> Key:
        return self.patiently(self._head, name)

    def fetch(self, key: Key, target: Path) -> None:
        """Resume a partial file; give it its name only once its size and checksum are right."""
        if _is_whole(target, key):
            return
        # Named for this version of the file, so that no other version is resumed.
        partial = target.with_name(f".{target.name}.{digest(key)}.partial")
        for other in set(target.parent.glob(f".{target.name}.*partial")) - {partial}:
            other.unlink()
        self.patiently(self._resume, key, partial)
        partial.replace(target)

    def _resume(self, key: Key, partial: Path) -> None:
        have = partial.stat().st_size if partial.exists() else 0
        headers = {"Range": f"bytes={have}-"} if 0 < have < key.size else {}
        url = self.url + quote(key.key) + self.query
        with self.session.get(url, headers=headers, stream=True, timeout=_TIMEOUT_S) as answer:
            answer.raise_for_status()
            with partial.open("ab" if answer.status_code == 206 else "wb") as file:
                blocks = tqdm(
                    answer.iter_content(_BLOCK),
                    key.name,
                    key.size // _BLOCK,
                    False,
                    initial=file.tell() // _BLOCK,
                    delay=3,
                )
                for block in blocks:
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
    if not re.fullmatch("[0-9a-f]{32}", key.etag):  # no MD5, as after an upload in parts
        return True
    with path.open("rb") as file:
        return (
            hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()
            == key.etag
        )
