"""Composites in ODIM HDF5, decoded straight from their deflated chunks into float32."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import IO, Any

import h5py
import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.core.grid import Grid
from euradclim.core.jit import kernel
from euradclim.inputs import names, odim
from euradclim.inputs.odim import Layer
from euradclim.inputs.radar.composite import RadarFormat
from euradclim.store.tiles import inflate, stored_chunks

_NOT_RATE = re.compile(r"^T_PA(?!AH)|_ACCUMULATION_|^OPERA@.*@(?![^@]*RATE)[^@]*$", re.I)


@kernel
def _decode(
    raw: np.ndarray,
    out: np.ndarray,
    row0: int,
    col0: int,
    gain: float,
    offset: float,
    nodata: float,
    undetect: float,
) -> None:
    width = min(raw.shape[1], out.shape[1] - col0)
    for row in range(min(raw.shape[0], out.shape[0] - row0)):
        source, target = raw[row], out[row0 + row, col0 : col0 + width]
        for col in range(width):
            code = source[col]
            value = code * gain + offset
            value = value if (value >= 0) & (value < 3e38) else np.nan
            value = 0.0 if code == undetect else value
            target[col] = np.nan if code == nodata else value


def _read_into(layer: Layer, out: np.ndarray) -> None:
    """Fill `out` with the values of `Layer.read`, which serves for unusual storage."""
    dataset = layer.dataset
    dtype, chunks, shuffle = dataset.dtype, dataset.chunks, dataset.shuffle
    filters = dataset.id.get_create_plist().get_nfilters()
    if dataset.compression == "gzip" and filters == 1 + shuffle:
        stored = stored_chunks(dataset)
        expected = -(-out.shape[0] // chunks[0]) * -(-out.shape[1] // chunks[1])
        if len(stored) == expected and not any(stored.values()):
            coding, read_chunk = layer.coding(), dataset.id.read_direct_chunk
            last, raw = b"", np.empty((0, 0))
            for origin in stored:
                chunk = read_chunk(origin)[1]
                if chunk != last:  # runs of empty chunks are inflated once
                    raw = np.require(inflate(chunk, dtype, chunks, shuffle), np.float64, ["C", "W"])
                    last = chunk
                _decode(raw, out, origin[0], origin[1], *coding)
            return
    out[...] = layer.read()


class _Composite:
    def __init__(self, file: Any) -> None:
        odim.require_odim(file)
        self.file, self._rate = file, odim.find_layer(file, "RATE")

    @property
    def rate(self) -> Layer:
        if self._rate is None:
            raise BrokenFile("it holds no quantity RATE", "Point radar.path at rain rates.")
        return self._rate

    def has_rates(self) -> bool:
        return self._rate is not None

    def ends(self) -> list[datetime]:
        return [odim.nominal_time(self.file)]

    def grid(self) -> Grid:
        return odim.read_grid(self.rate)

    def require_grid(self, grid: Grid) -> None:
        odim.require_grid(self.rate, grid)

    def read_into(self, frame: int, out: np.ndarray) -> None:
        _read_into(self.rate, out)

    def read_exact(self, frame: int) -> np.ndarray:
        return self.rate.read()

    def read_quality_into(self, frame: int, out: np.ndarray) -> bool:
        layer = odim.find_quality(self.file, self.rate)
        if layer is None or layer.dataset.shape != out.shape:
            return False
        _read_into(layer, out)
        return True

    def radar_count(self) -> int:
        return len(odim.radar_names(self.file))


def may_hold(name: str) -> bool:
    return name.lower().endswith(names.HDF5_ENDINGS) and not _NOT_RATE.search(name)


@contextmanager
def _open(stream: IO[bytes]) -> Iterator[_Composite]:
    with h5py.File(stream, "r") as file:
        yield _Composite(file)


FORMAT = RadarFormat(may_hold, names.time_in, _open)
