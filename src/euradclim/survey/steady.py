"""A raw file that has a new time and the same bytes is the same file.

It keeps the time at which it was first used, so that no listing and no setting changes.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress

from euradclim.core.digests import checksum, digest
from euradclim.core.errors import BrokenFile
from euradclim.inputs.archive import Entry, Reader
from euradclim.store import cache

# A file as it was: its size, its stamp and its SHA-256. The first two may be unknown.
Was = tuple[int | None, int | None, str]


def checksums(entries: Collection[Entry]) -> dict[Entry, str]:
    """Of those that can be read. They are read once, as long as the cache lasts."""
    if not (ordered := sorted(entries)):
        return {}
    if (found := cache.find("checksums", key := digest(ordered))) is None:
        found = [""] * len(ordered)
        with Reader(ordered) as reader:
            for i, entry in enumerate(ordered):
                with suppress(BrokenFile), reader.open(entry) as stream:
                    found[i] = checksum(stream)
        cache.store("checksums", key, found, durable=False)
    return dict(zip(ordered, found, strict=True))


def steadied(files: Mapping[Entry, Was]) -> dict[Entry, Entry]:
    """Those that only have a new time, with the old one."""
    doubted = [
        entry
        for entry, (size, stamp, sha256) in files.items()
        if sha256 and entry.size > 0 and size in (None, entry.size) and stamp != entry.stamp
    ]
    same = (entry for entry, sha256 in checksums(doubted).items() if sha256 == files[entry][2])
    return {entry: entry._replace(stamp=files[entry][1] or entry.stamp) for entry in same}
