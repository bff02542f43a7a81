"""Files that appear whole or not at all."""

import io
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def replacing(path: Path, shared: bool = False, durable: bool = True) -> Iterator[Path]:
    """Yield a hidden path to write to, which takes `path`'s place once it is safely on disk.

    The hidden name is fixed, so a rerun clears away what a killed job left. Set `shared` where
    several processes may write the same file at once. Without `durable`, a power cut may
    leave the file empty.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{secrets.token_hex(6) if shared else 0}.partial")
    try:
        yield partial
        if durable:
            with partial.open("rb") as written:
                os.fsync(written.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_bytes(
    path: Path, content: bytes | memoryview, shared: bool = False, durable: bool = True
) -> None:
    with replacing(path, shared, durable) as partial:
        partial.write_bytes(content)


def link(source: Path, path: Path) -> None:
    """A second name for the same bytes, or a copy on a file system without hard links."""
    with replacing(path) as partial:
        partial.unlink(missing_ok=True)
        try:
            os.link(source, partial)
        except OSError:
            shutil.copyfile(source, partial)


@contextmanager
def new_hdf5(path: Path, shared: bool = False, **options: Any) -> Iterator[Any]:
    """Build an HDF5 file in memory, then store it.

    HDF5 can swallow a write error while it closes a dataset; Python's own write cannot.
    """
    import h5py

    image = io.BytesIO()
    with h5py.File(image, "w", **options) as file:
        yield file
    write_bytes(path, image.getbuffer(), shared)
