"""A cache for what can be computed again: listings, parsed gauges and resampling indices.

An entry is the file `<kind>/<key>.<ending>` in FOLDER, by default JSON. The folder lies in
Snakemake's working directory, which all jobs of a run share. Deleting it between runs loses nothing
and reruns nothing.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from euradclim.store.atomic import replacing

# The environment variable through which child processes learn that the cache has been moved.
_FOLDER_VARIABLE = "EURADCLIM_CACHE"
FOLDER = Path(os.environ.get(_FOLDER_VARIABLE, ".snakemake/euradclim"))


@contextmanager
def moved_to(folder: str) -> Iterator[None]:
    """Use `folder` as the cache within a `with` block, in this process and its children."""
    global FOLDER
    previous = FOLDER
    FOLDER = Path(folder)
    os.environ[_FOLDER_VARIABLE] = folder
    try:
        yield
    finally:
        FOLDER = previous
        del os.environ[_FOLDER_VARIABLE]


def path(kind: str, key: str, ending: str = "json") -> Path:
    """Return the file of a cache entry, whether or not it exists."""
    return FOLDER / kind / f"{key}.{ending}"


def store(kind: str, key: str, content: Any, durable: bool = True) -> None:
    """Store `content` as a JSON entry, unless the entry already holds the same.

    Values that JSON cannot hold are stored as text. `durable` flushes the file to disk, which is
    not needed for an entry that is stored anew at the start of every run.
    """
    target = path(kind, key)
    encoded = json.dumps(content, default=str).encode()
    if not target.exists() or target.read_bytes() != encoded:
        with replacing(target, shared=True, durable=durable) as partial:
            partial.write_bytes(encoded)


def load(kind: str, key: str) -> Any:
    """Read a JSON entry that must exist."""
    return json.loads(path(kind, key).read_bytes())


def find(kind: str, key: str) -> Any:
    """Read a JSON entry, or return None if it is missing or a crash has damaged it."""
    try:
        return load(kind, key)
    except (FileNotFoundError, ValueError):
        return None
