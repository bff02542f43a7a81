"""Read and write HDF5 attributes, and tell whether an HDF5 file is corrupt.

Attributes are written the way that NetCDF and ODIM readers expect. Other programs store them in
many ways, so reading converts them all to plain Python values. A `node` is an h5py file, group or
dataset.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np


def attr_value(value: Any) -> Any:
    """Convert an attribute to a Python value: strip text, and unwrap a one-element array."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    return value.strip("\0 \t\r\n") if isinstance(value, str) else value


def read_attrs(node: Any, names: Iterable[str] | None = None) -> dict[str, Any]:
    """Read all attributes of a node as Python values, or only those of `names` that exist."""
    attrs = node.attrs
    return {key: attr_value(attrs[key]) for key in names or attrs if key in attrs}


def _write_text_attr(node: Any, key: str, text: str) -> None:
    encoded = text.encode()
    size = len(encoded) + 1  # with the terminating null
    string_type = h5py.h5t.C_S1.copy()
    string_type.set_size(size)
    scalar = h5py.h5s.create(h5py.h5s.SCALAR)
    attribute = h5py.h5a.create(node.id, key.encode(), string_type, scalar)
    attribute.write(np.array(encoded, f"S{size}"), mtype=string_type)


def write_attrs(node: Any, attrs: Mapping[str, Any], integer: type = np.int32) -> None:
    """Add attributes to a node.

    Text becomes a fixed-length, null-terminated string, as both NetCDF and ODIM ask. A Python int
    is stored with the NumPy type `integer`.
    """
    for key, value in attrs.items():
        if isinstance(value, str):
            _write_text_attr(node, key, value)
        else:
            node.attrs[key] = integer(value) if isinstance(value, int) else value


def is_corrupt(path: Path) -> bool:
    """Tell whether HDF5 fails to decode some part of a file. This reads all of it.

    An error of the operating system, such as a missing file, is not corruption.
    """

    def read_whole(_name: str, node: Any) -> None:
        """Decode all of a node and discard it; only an exception matters."""
        dict(node.attrs)
        if isinstance(node, h5py.Dataset):
            chunks = node.iter_chunks() if node.chunks and node.size else [()]
            for chunk in chunks:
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
