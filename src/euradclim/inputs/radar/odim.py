"""Composites in ODIM HDF5, decoded straight from their deflated chunks into float32."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from euradclim.core.grid import Grid, Window
from euradclim.core.jit import kernel
from euradclim.core.units import ACRR, DBZH, RATE
from euradclim.inputs.files import names
from euradclim.inputs.grids import odim
from euradclim.inputs.grids.coding import Coding
from euradclim.inputs.grids.odim import OdimLayer
from euradclim.inputs.grids.placement import Extent, Placement
from euradclim.inputs.radar.variable import ADJUSTED, FrameTime, Variable
from euradclim.store.hdf5 import read_attrs
from euradclim.store.tiles import inflate, overlaps, stored_chunks

_UNITS = {RATE: "mm/h", ACRR: "mm", DBZH: "dBZ"}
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
    low_zero: float,
    high_zero: float,
) -> None:
    width = min(raw.shape[1], out.shape[1] - col0)
    for row in range(min(raw.shape[0], out.shape[0] - row0)):
        source, target = raw[row], out[row0 + row, col0 : col0 + width]
        for col in range(width):
            code = source[col]
            value = code * gain + offset
            value = 0.0 if (value > low_zero) & (value < high_zero) else value
            value = value if (value >= 0) & (value <= 1e30) else np.nan
            value = 0.0 if code == undetect else value
            target[col] = np.nan if code == nodata else value


def _decode_into(dataset: Any, coding: Coding, out: np.ndarray, part: Window) -> bool:
    """As `Coding.decode` does, for the chunks under `part`; False for unusual storage."""
    dtype, chunks, shuffle = dataset.dtype, dataset.chunks, dataset.shuffle
    filters, own = dataset.id.get_create_plist().get_nfilters(), coding.held_by(dtype)
    if dataset.compression != "gzip" or filters != 1 + shuffle or len(own.nodata) > 1:
        return False
    stored = stored_chunks(dataset)
    expected = -(-out.shape[0] // chunks[0]) * -(-out.shape[1] // chunks[1])
    if len(stored) != expected or any(stored.values()):
        return False
    codes = [*own.nodata, math.nan][0], math.nan if own.undetect is None else own.undetect
    terms = tuple(map(float, (own.scale, own.offset, *codes, *own.zero(dtype))))
    for top, left, _, _ in overlaps(part, *chunks):
        raw = inflate(dataset.id.read_direct_chunk((top, left))[1], dtype, chunks, shuffle)
        _decode(np.require(raw, np.float64, ["C", "W"]), out, top, left, *terms)
    return True


class _Quantity(Variable):
    """Only sums can be there several times, over different intervals."""

    def __init__(
        self, file: Any, name: str, layers: list[OdimLayer], others: list[OdimLayer]
    ) -> None:
        self.others = others
        self.file, self.name, self.layers = file, name, layers if name == ACRR else layers[:1]
        self.units, self.is_rain = _UNITS.get(name, name), name in _UNITS
        if name == ACRR and odim.is_forecast(file):
            self.name = self.units = f"a forecast of {name}"
        elif name == ACRR and "what" in (dataset := layers[0].dataset.parent.parent):
            product = str(read_attrs(dataset["what"], ["prodname"]).get("prodname"))
            self.remarks = [ADJUSTED.format("MeteoSwiss's CombiPrecip")] * ("CPC" in product)

    def _time(self, layer: OdimLayer) -> FrameTime:
        """Producers label a sum by its end, by about its end, or by its start."""
        nominal = odim.nominal_time(self.file)
        interval = None if self.name == RATE else odim.interval(layer)
        if interval is None or interval[1] <= interval[0]:
            return FrameTime(nominal, nominal)
        start, end = interval
        near = abs(end - nominal) <= (end - start) / 10
        return FrameTime(nominal, nominal if near else end, (end - start) // timedelta(minutes=1))

    def times(self) -> Sequence[FrameTime]:
        return [self._time(odim.checked(layer)) for layer in self.layers]

    def coding(self, frame: int) -> Coding:
        return self.layers[frame].coding()

    def stored(self, frame: int) -> np.ndarray:
        return self.layers[frame].dataset[...]

    def place(self, frame: int, crs: str | None, extent: Extent | None) -> Placement:
        return odim.place(self.layers[frame], crs, extent)

    def is_surely_on(self, frame: int, grid: Grid) -> bool:
        return odim.is_surely_on(self.layers[frame], grid)

    def decode_into(self, frame: int, coding: Coding, out: np.ndarray) -> bool:
        whole = slice(0, out.shape[0]), slice(0, out.shape[1])
        return _decode_into(self.layers[frame].dataset, coding, out, whole)

    def quality_into(self, frame: int, out: np.ndarray, part: Window) -> bool:
        layer = odim.find_quality(self.layers[frame], self.others)
        if layer is None or layer.dataset.shape != out.shape:
            return False
        if not _decode_into(layer.dataset, layer.coding(), out, part):
            out[part] = layer.read(part)
        return True

    def radar_count(self) -> int:
        return len(odim.radar_names(self.file))

    def has_unusual_coding(self) -> bool:
        coding, dtype = self.coding(0), self.layers[0].dataset.dtype
        held = coding.held_by(dtype)
        is_wrapped = dtype.kind != "f" and not {*held.nodata} <= {*coding.nodata}
        is_moved = self.name != DBZH and coding.offset < 0
        return is_wrapped or is_moved or "gain" in self.file["what"].attrs


def variables(file: Any) -> list[_Quantity]:
    odim.require_composite(file)
    layers, every = defaultdict(list), list(odim.layers(file))
    for layer in every:
        layers[layer.quantity].append(layer)
    return [_Quantity(file, name, own, every) for name, own in layers.items()]


def may_hold(name: str) -> bool:
    return name.lower().endswith(names.HDF5_ENDINGS)


def lacks_rates(name: str) -> bool:
    return bool(_NOT_RATE.search(name))
