"""HDF5 attributes, written the way NetCDF and ODIM readers expect and read however they come."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np


def plain(value: Any) -> Any:
    """An attribute as a Python value: text without padding, one-element arrays unwrapped."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    return value.strip("\0 \t\r\n") if isinstance(value, str) else value


def read_attrs(node: Any, names: Iterable[str] | None = None) -> dict[str, Any]:
    """All attributes, or those of `names` that exist."""
    attrs = node.attrs
    return {key: plain(attrs[key]) for key in names or attrs if key in attrs}


def write_attrs(node: Any, attrs: Mapping[str, Any], integer: type = np.int32) -> None:
    """Text becomes a fixed-length, null-terminated string, as both conventions ask."""
    for key, value in attrs.items():
        if isinstance(value, str):
            encoded = value.encode()
            kind = h5py.h5t.C_S1.copy()
            kind.set_size(len(encoded) + 1)
            scalar = h5py.h5s.create(h5py.h5s.SCALAR)
            attribute = h5py.h5a.create(node.id, key.encode(), kind, scalar)
            attribute.write(np.array(encoded, f"S{len(encoded) + 1}"), mtype=kind)
        else:
            node.attrs[key] = integer(value) if isinstance(value, int) else value


def is_corrupt(path: Path) -> bool:
    """Whether HDF5 fails to decode some part of a file. This reads all of it.

    An error of the operating system, such as a missing file, is not corruption.
    """

    def read_whole(_name: str, node: Any) -> None:
        dict(node.attrs)
        if isinstance(node, h5py.Dataset):
            for chunk in node.iter_chunks() if node.chunks and node.size else [()]:
                node[chunk]

    try:
        with h5py.File(path, "r", locking=False) as file:
            read_whole("/", file)
            file.visititems(read_whole)
    except OSError as error:
        return error.errno is None
    except (KeyError, RuntimeError, TypeError, ValueError):
        return True
    return False
