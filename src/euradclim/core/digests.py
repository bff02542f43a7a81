"""Digests of settings and checksums of files, by which changes are noticed."""

import hashlib
import json
from pathlib import Path
from typing import IO, Any


def digest(content: Any) -> str:
    """Return a hash of 24 hexadecimal digits for JSON-like values.

    The order of a mapping's keys does not matter. Values that JSON lacks count by their `str`.
    """
    text = json.dumps(content, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def checksum(stream: IO[bytes]) -> str:
    """Return the SHA-256 of a whole stream, from its start, in hexadecimal."""
    stream.seek(0)
    return hashlib.file_digest(stream, "sha256").hexdigest()  # type: ignore[call-overload]


def file_checksum(path: str | Path) -> str:
    """Return the SHA-256 of a file's content, in hexadecimal."""
    with open(path, "rb") as stream:
        return checksum(stream)


def without_unset(value: Any) -> Any:
    """Leave out every key whose value is None, at any depth.

    Settings are compared in this form, so that a later release can add one that is unset.
    """
    if isinstance(value, dict):
        return {key: without_unset(item) for key, item in value.items() if item is not None}
    return value
