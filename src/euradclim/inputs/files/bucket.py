"""Downloading files over HTTP from an S3 bucket that needs no login.

A failed request is repeated, with growing pauses. If it keeps failing the run stops with an
`InputError`, so that trouble on the network is never mistaken for a file that does not exist.
An interrupted download is resumed, and a file gets its final name only after it has been verified.
"""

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
_BLOCK_BYTES = 4096
# The HTTP status of a response that holds only the requested range of a file.
_PARTIAL_CONTENT = 206


class RemoteFile(NamedTuple):
    """A file in a bucket.

    Attributes
    ----------
    key
        Its path within the bucket.
    size
        In bytes.
    etag
        The server's tag for this version of it, which is often its MD5 checksum.
    """

    key: str
    size: int
    etag: str

    @property
    def name(self) -> str:
        """The file's name, without its folders."""
        return self.key.rpartition("/")[2]


class _BadResponse(Exception):
    """The server reported success but sent something unusable, so the request is repeated."""


class Bucket:
    """A connection to one bucket, or to any folder on a web server if nothing is listed.

    Parameters
    ----------
    url
        The address of the bucket. Its query string, such as a signature, is sent unchanged with
        every request.
    retries
        How many times a failed request is repeated.
    """

    def __init__(self, url: str, retries: int) -> None:
        folder, question_mark, query = url.partition("?")
        self.url = folder.rstrip("/") + "/"
        self._query = question_mark + query
        self._session = requests.Session()
        self._with_retries = tenacity.Retrying(
            stop=tenacity.stop_after_attempt(retries + 1),
            wait=tenacity.wait_exponential(0.5, max=60),
            retry=tenacity.retry_if_exception_type((requests.RequestException, _BadResponse)),
            retry_error_callback=self._give_up,
        )

    def list(self, prefix: str) -> Iterator[RemoteFile]:
        """Yield every file whose key starts with `prefix`, from all pages of the listing."""
        parameters = {"list-type": "2", "prefix": prefix}
        while True:
            page = self._with_retries(self._request_page, parameters)
            # In ElementTree, {*} matches any XML namespace.
            for item in page.findall("{*}Contents"):
                yield RemoteFile(
                    key=item.findtext("{*}Key", ""),
                    size=int(item.findtext("{*}Size", "")),
                    etag=item.findtext("{*}ETag", "").strip('"'),
                )
            if page.findtext("{*}IsTruncated") != "true":
                return
            parameters["continuation-token"] = page.findtext("{*}NextContinuationToken", "")

    def describe(self, name: str) -> RemoteFile:
        """Ask the server for the size and the ETag of one file, without listing the bucket."""
        return self._with_retries(self._request_headers, name)

    def fetch(self, file: RemoteFile, target: Path) -> None:
        """Download a file to `target`, unless a complete copy is there already.

        The bytes go to a hidden partial file, which a later call resumes. That is renamed to
        `target` only once its size and checksum are right.
        """
        if _is_complete(target, file):
            return
        # The partial file is named for this version, so that no other version is resumed.
        partial = target.with_name(f".{target.name}.{digest(file)}.partial")
        for outdated in set(target.parent.glob(f".{target.name}.*partial")) - {partial}:
            outdated.unlink()
        self._with_retries(self._download_rest, file, partial)
        partial.replace(target)

    def _give_up(self, state: tenacity.RetryCallState) -> None:
        cause = state.outcome.exception() if state.outcome else None
        raise InputError(
            f"{self.url}: a request failed {state.attempt_number} times ({cause}). Nothing is "
            "recorded as missing; run again to resume the download."
        )

    def _url_of(self, key: str) -> str:
        return self.url + quote(key) + self._query

    def _request_page(self, parameters: dict[str, str]) -> ElementTree.Element:
        """Request one page of the listing, and check that it is a well-formed S3 listing."""
        response = self._session.get(self.url + self._query, params=parameters, timeout=_TIMEOUT_S)
        response.raise_for_status()
        try:
            page = ElementTree.fromstring(response.content)
        except ElementTree.ParseError as error:
            raise _BadResponse(f"the listing is cut short or is not XML: {error}") from None
        has_more_pages = page.findtext("{*}IsTruncated") == "true"
        lacks_next_page = has_more_pages and not page.findtext("{*}NextContinuationToken")
        if not page.tag.endswith("ListBucketResult") or lacks_next_page:
            raise _BadResponse("the response is not a complete S3 listing")
        return page

    def _request_headers(self, key: str) -> RemoteFile:
        url = self._url_of(key)
        response = self._session.head(url, timeout=_TIMEOUT_S, allow_redirects=True)
        if response.status_code in (403, 405):
            # A signed address is valid for GET alone. Start one, and drop it after the headers.
            response = self._session.get(url, stream=True, timeout=_TIMEOUT_S)
            response.close()
        response.raise_for_status()
        length = response.headers.get("Content-Length", "")
        if not length.isdigit():
            raise _BadResponse("the response does not give the file's size")
        return RemoteFile(key, int(length), response.headers.get("ETag", "").strip('"'))

    def _download_rest(self, file: RemoteFile, partial: Path) -> None:
        """Download the bytes that `partial` still lacks, and verify the result."""
        bytes_present = partial.stat().st_size if partial.exists() else 0
        headers = {"Range": f"bytes={bytes_present}-"} if 0 < bytes_present < file.size else {}
        url = self._url_of(file.key)
        with self._session.get(url, headers=headers, stream=True, timeout=_TIMEOUT_S) as response:
            response.raise_for_status()
            # A server that ignores the range sends the whole file.
            mode = "ab" if response.status_code == _PARTIAL_CONTENT else "wb"
            with partial.open(mode) as output:
                blocks = tqdm(
                    response.iter_content(_BLOCK_BYTES),
                    desc=file.name,
                    total=file.size // _BLOCK_BYTES,
                    leave=False,
                    initial=output.tell() // _BLOCK_BYTES,
                    delay=3,
                )
                for block in blocks:
                    output.write(block)
                    if output.tell() > file.size:
                        break
        if not _is_complete(partial, file):
            # A short file can be resumed, but one of full length is wrong somewhere.
            if partial.stat().st_size >= file.size:
                partial.unlink()
            raise _BadResponse(f"{file.key} arrived with another size or checksum than is listed")


def _is_complete(path: Path, file: RemoteFile) -> bool:
    """Whether `path` has the remote file's size, and its MD5 checksum if the ETag is one."""
    if not path.exists() or path.stat().st_size != file.size:
        return False
    if not re.fullmatch("[0-9a-f]{32}", file.etag):  # as after an upload in parts
        return True
    with path.open("rb") as stream:
        md5 = hashlib.file_digest(stream, lambda: hashlib.md5(usedforsecurity=False))
    return md5.hexdigest() == file.etag
