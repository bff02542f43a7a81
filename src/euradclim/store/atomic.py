"""Write files so that they appear whole or not at all.

Each file is written under a hidden name in its final folder, flushed to disk, and then renamed. A
job that is killed, or that fills the disk, therefore leaves no half-written result.
"""

import errno
import io
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

_FREE_SPACE = "Free some space, or name a file on another disk."
_OTHER_FOLDER = "Name a file in a folder that you may write to."
# What to advise for each error of the file system that a user can do something about.
_REMEDIES = {
    errno.ENOSPC: _FREE_SPACE,
    errno.EDQUOT: _FREE_SPACE,
    errno.EFBIG: "Raise the limit on a file's size, or name a file on another disk.",
    errno.EACCES: _OTHER_FOLDER,
    errno.EROFS: _OTHER_FOLDER,
}


class CannotWrite(OSError):
    """The file system refused to store a file. An earlier file of that name is unchanged."""

    def __str__(self) -> str:
        remedy = _REMEDIES[self.errno or errno.ENOSPC]
        return f"{self.filename} could not be written: {self.strerror}. {remedy}"


@contextmanager
def replacing(path: Path, shared: bool = False, durable: bool = True) -> Iterator[Path]:
    """Yield a hidden path to write to, which replaces `path` when the `with` block succeeds.

    Parameters
    ----------
    path
        The final name of the file. Missing folders are created.
    shared
        Set this if several processes may write the same file at once; each then gets a random
        hidden name. Otherwise the name is fixed, so a rerun clears away what a killed job left.
    durable
        Whether to flush the file to disk before renaming it. Without that, a power cut may leave
        the file empty.

    Raises
    ------
    CannotWrite
        If the disk is full, the file is too large, or the folder is not writable.
    """
    tag = secrets.token_hex(6) if shared else "0"
    partial = path.with_name(f".{path.name}.{tag}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        if durable:
            with partial.open("rb") as written:
                os.fsync(written.fileno())
        partial.replace(path)
    except OSError as error:
        if isinstance(error, CannotWrite) or error.errno not in _REMEDIES:
            raise
        raise CannotWrite(error.errno, os.strerror(error.errno), str(path)) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def write_bytes(
    path: Path, content: bytes | memoryview, shared: bool = False, durable: bool = True
) -> None:
    """Write `content` to a file atomically. For `shared` and `durable`, see `replacing`."""
    with replacing(path, shared, durable) as partial:
        partial.write_bytes(content)


def link(source: Path, path: Path) -> None:
    """Make `path` a hard link to `source`, or a copy on a file system without hard links."""
    with replacing(path) as partial:
        partial.unlink(missing_ok=True)
        try:
            os.link(source, partial)
        except OSError:
            shutil.copyfile(source, partial)


@contextmanager
def new_hdf5(path: Path, shared: bool = False, **options: Any) -> Iterator[Any]:
    """Yield a new `h5py.File` in memory, and write it to `path` when the block succeeds.

    HDF5 can swallow a write error while it closes a dataset, whereas Python's own write reports
    it. `options` are passed to `h5py.File`. For `shared`, see `replacing`.
    """
    import h5py

    image = io.BytesIO()
    with h5py.File(image, "w", **options) as file:
        yield file
    write_bytes(path, image.getbuffer(), shared)


def write_netcdf(path: Path, data: "xr.Dataset", **options: Any) -> None:
    """Store a dataset as NetCDF-4. `options` are those of xarray's `to_netcdf`.

    On a full disk, the NetCDF library fails without naming the cause. So after a failure, more
    bytes are appended to the unfinished file, which raises the operating system's own error.
    """
    with replacing(path) as partial:
        try:
            data.to_netcdf(partial, engine="netcdf4", **options)
        except (RuntimeError, OSError):
            with partial.open("ab") as file:
                file.write(bytes(max(data.nbytes, 1 << 20)))
            raise
