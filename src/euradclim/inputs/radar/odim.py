"""Composites in ODIM HDF5, decoded straight from their deflated chunks into float32."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import IO, Any

import h5py
import numpy as np

from euradclim.core.grid import Grid
from euradclim.core.jit import kernel
from euradclim.inputs import names, odim
from euradclim.inputs.odim import Layer
from euradclim.inputs.placement import Placement
from euradclim.inputs.radar.composite import ACRR, DBZH, Frame, RadarFormat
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
        odim.require_composite(file)
        self.file = file

    def _sum(self, layer: Layer) -> Frame:
        """Producers label a sum by its end, by about its end, or by its start."""
        nominal, interval = odim.nominal_time(self.file), odim.interval(layer)
        if interval is None or interval[1] <= interval[0]:
            return Frame(nominal, 0, layer)
        start, end = interval
        near = abs(end - nominal) <= (end - start) / 10
        return Frame(nominal if near else end, (end - start) // timedelta(minutes=1), layer)

    def frames(self, quantity: str) -> list[Frame]:
        if quantity == ACRR:
            sums = (layer for layer in odim.layers(self.file) if layer.quantity == ACRR)
            return [] if odim.is_forecast(self.file) else [self._sum(odim.checked(s)) for s in sums]
        layer = odim.find_layer(self.file, quantity)
        return [Frame(odim.nominal_time(self.file), 0, layer)] if layer else []

    def contents(self) -> str:
        held = ", ".join(dict.fromkeys(layer.quantity for layer in odim.layers(self.file)))
        return f"{'a forecast of ' * odim.is_forecast(self.file)}{held or 'no quantity'}"

    def place(self, frame: Frame) -> Placement:
        return odim.place(frame.key)

    def require_grid(self, frame: Frame, grid: Grid) -> None:
        odim.require_grid(frame.key, grid)

    def read(self, frame: Frame) -> np.ndarray:
        return frame.key.read(least=-np.inf if frame.key.quantity == DBZH else 0)

    def read_rates_into(self, frame: Frame, out: np.ndarray) -> None:
        _read_into(frame.key, out)

    def read_quality_into(self, frame: Frame, out: np.ndarray) -> bool:
        layer = odim.find_quality(self.file, frame.key)
        if layer is None or layer.dataset.shape != out.shape:
            return False
        _read_into(layer, out)
        return True

    def radar_count(self) -> int:
        return len(odim.radar_names(self.file))


def may_hold(name: str) -> bool:
    return name.lower().endswith(names.HDF5_ENDINGS)


def lacks_rates(name: str) -> bool:
    return bool(_NOT_RATE.search(name))


@contextmanager
def _open(stream: IO[bytes]) -> Iterator[_Composite]:
    with h5py.File(stream, "r") as file:
        yield _Composite(file)


FORMAT = RadarFormat(may_hold, names.time_in, _open, lacks_rates)
