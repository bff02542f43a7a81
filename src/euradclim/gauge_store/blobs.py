"""The files of the gauge store, or *blobs*. Each is named for its content and never rewritten.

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
    """Return the folder in which a results folder keeps the gauge store's files."""
    return paths.record.path / "readings"


class Blobs:
    """Finds the store's files in the results folder, or else in the cache's `staging` folder.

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
        """Return the path at which a file is, or else the one at which it is to be written."""
        if self._sound is None or name in self._sound:
            return self._kept / name
        return self.staging / name

    def has(self, *names: str) -> bool:
        """Tell whether all these files exist."""
        return all(self.path(name).exists() for name in names)

    def store_json(self, content: dict[str, Any]) -> str:
        """Store plain values as a JSON file, and return the file's name."""
        name = f"{digest(content)}.json"
        if not self.has(name):
            write_json(self.path(name), content, indent=None)
        return name

    def load_json(self, name: str) -> dict[str, Any]:
        """Read a JSON file of the store by its name."""
        return read_json(self.path(name))
