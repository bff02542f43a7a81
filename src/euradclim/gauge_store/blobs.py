"""The files of the gauge store. A name stands for one content, so a file is never rewritten.

Planning must not change the results folder, because it may be a dry run or end in a refusal. New
files therefore go to the cache, and a run takes them into its results folder as it starts.
"""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from euradclim.core.digests import digest
from euradclim.store import cache
from euradclim.store.layout import Layout
from euradclim.store.provenance import read_json, write_json


def kept_folder(paths: Layout) -> Path:
    """Where a results folder keeps them."""
    return paths.record.path / "readings"


class Blobs:
    """Finds a file in the results folder or else in the cache, and notes which are in use.

    Parameters
    ----------
    kept
        The store's folder within the results folder.
    sound
        The names of the files there that are known to be undamaged. Others are ignored.
        None trusts them all, as a job does once its run has checked them.
    """

    def __init__(self, kept: Path, sound: Collection[str] | None = None) -> None:
        self._kept = kept
        self._sound = sound
        self.staging = cache.FOLDER / "readings"

    def path(self, name: str) -> Path:
        """Where the file is, or else where it is to be written."""
        if self._sound is None or name in self._sound:
            return self._kept / name
        return self.staging / name

    def has(self, *names: str) -> bool:
        return all(self.path(name).exists() for name in names)

    def store_json(self, content: dict[str, Any]) -> str:
        """Store plain values, and return the file's name."""
        name = f"{digest(content)}.json"
        if not self.has(name):
            write_json(self.path(name), content, indent=None)
        return name

    def load_json(self, name: str) -> dict[str, Any]:
        return read_json(self.path(name))
