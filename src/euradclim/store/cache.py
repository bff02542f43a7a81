"""A store for what can be worked out again: listings, parsed gauges and resampling indices.

It lies in Snakemake's working directory, which all jobs of a run share. Deleting it between runs
loses nothing and reruns nothing.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from euradclim.store.atomic import replacing

_PLACE = "EURADCLIM_CACHE"
FOLDER = Path(os.environ.get(_PLACE, ".snakemake/euradclim"))


@contextmanager
def moved_to(folder: str) -> Iterator[None]:
    """For this process and those that it starts."""
    global FOLDER
    usual, FOLDER, os.environ[_PLACE] = FOLDER, Path(folder), folder
    try:
        yield
    finally:
        FOLDER = usual
        del os.environ[_PLACE]


def path(kind: str, key: str, ending: str = "json") -> Path:
    return FOLDER / kind / f"{key}.{ending}"


def store(kind: str, key: str, content: Any, durable: bool = True) -> None:
    """What is stored anew at every start of a run need not be `durable`."""
    target, encoded = path(kind, key), json.dumps(content, default=str).encode()
    if not target.exists() or target.read_bytes() != encoded:
        with replacing(target, shared=True, durable=durable) as partial:
            partial.write_bytes(encoded)


def load(kind: str, key: str) -> Any:
    return json.loads(path(kind, key).read_bytes())


def find(kind: str, key: str) -> Any:
    """The stored content; None if there is none, or a crash has damaged it."""
    try:
        return load(kind, key)
    except (FileNotFoundError, ValueError):
        return None
