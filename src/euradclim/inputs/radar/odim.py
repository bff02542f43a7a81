"""The reader of composites in ODIM HDF5: OPERA's, and those of many national services.

`grids.odim` describes the format, and finds the layers and the grid in a file. This module offers
each quantity as a `Variable`, and handles what is special about radar input:

- A file can hold several sums over different intervals, and labels them in different ways.
- Forecasts of sums look like observed ones, and must be passed over.
- OPERA's fields have 4.2 million float64 cells. Their compressed chunks are inflated directly and
  decoded into float32 in one pass, without a float64 copy of the whole field.
"""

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
from euradclim.inputs.grids.coding import MAX_VALUE, Coding
from euradclim.inputs.grids.odim import OdimLayer
from euradclim.inputs.grids.placement import Extent, Placement
from euradclim.inputs.radar.variable import FrameTime, Variable, already_adjusted_remark
from euradclim.store.hdf5 import read_attrs
from euradclim.store.tiles import inflate, overlaps, stored_chunks

# ODIM fixes the unit of each quantity, so files do not state it.
_UNITS = {RATE: "mm/h", ACRR: "mm", DBZH: "dBZ"}
# The names of OPERA's products that hold no rates.
_NAME_WITHOUT_RATES = re.compile(
    r"^T_PA(?!AH)"  # T_PAAH is the rate; T_PASH has hourly sums, and T_PABV reflectivities
    r"|_ACCUMULATION_"
    r"|^OPERA@.*@(?![^@]*RATE)[^@]*$",  # the open archive names the product after the last @
    re.I,
)


@kernel
def _decode_chunk(
    chunk: np.ndarray,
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
    """Decode one chunk as `Coding.decode` would, into `out` from the cell (`row0`, `col0`) on.

    A chunk at the edge may reach beyond `out`. A code that does not exist is passed as NaN.
    `low_zero` and `high_zero` come from `Coding.zero_range`.
    """
    width = min(chunk.shape[1], out.shape[1] - col0)
    for row in range(min(chunk.shape[0], out.shape[0] - row0)):
        source = chunk[row]
        target = out[row0 + row, col0 : col0 + width]
        for col in range(width):
            code = source[col]
            value = code * gain + offset
            value = 0.0 if (value > low_zero) & (value < high_zero) else value
            value = value if (value >= 0) & (value <= MAX_VALUE) else np.nan
            value = 0.0 if code == undetect else value
            target[col] = np.nan if code == nodata else value


def _has_plain_chunks(dataset: Any) -> bool:
    """Whether every chunk exists, and is deflated with no other filter than a shuffle."""
    filter_count = dataset.id.get_create_plist().get_nfilters()
    if dataset.compression != "gzip" or filter_count != (2 if dataset.shuffle else 1):
        return False
    # A filter mask other than 0 means that a filter was skipped for that chunk.
    filter_masks = stored_chunks(dataset)
    chunks_down = math.ceil(dataset.shape[0] / dataset.chunks[0])
    chunks_across = math.ceil(dataset.shape[1] / dataset.chunks[1])
    return len(filter_masks) == chunks_down * chunks_across and not any(filter_masks.values())


def _decode_directly(dataset: Any, coding: Coding, out: np.ndarray, part: Window) -> bool:
    """Decode the chunks under the window `part` into `out`, which has the dataset's shape.

    Returns False, with `out` untouched, if the storage or the coding is too unusual for that.
    """
    dtype = dataset.dtype
    coding = coding.for_dtype(dtype)
    if len(coding.nodata) > 1 or not _has_plain_chunks(dataset):
        return False
    chunk_shape = dataset.chunks
    is_shuffled = dataset.shuffle
    nodata = coding.nodata[0] if coding.nodata else math.nan
    undetect = math.nan if coding.undetect is None else coding.undetect
    low_zero, high_zero = coding.zero_range(dtype)
    for top, left, _, _ in overlaps(part, chunk_shape[0], chunk_shape[1]):
        _, deflated = dataset.id.read_direct_chunk((top, left))
        chunk = inflate(deflated, dtype, chunk_shape, is_shuffled)
        # A kernel must always get the same argument types.
        _decode_chunk(
            np.require(chunk, np.float64, ["C", "W"]),
            out,
            top,
            left,
            float(coding.scale),
            float(coding.offset),
            float(nodata),
            float(undetect),
            float(low_zero),
            float(high_zero),
        )
    return True


class _OdimVariable(Variable):
    """One quantity of an ODIM file.

    Parameters
    ----------
    file
        The open HDF5 file.
    quantity, layers
        The quantity's ODIM name, and the layers that hold it. Each layer of sums is a frame, as
        they cover different intervals. Of any other quantity only the first layer counts.
    all_layers
        All layers of the file, among which its quality index may be.
    """

    def __init__(
        self, file: Any, quantity: str, layers: list[OdimLayer], all_layers: list[OdimLayer]
    ) -> None:
        self._file = file
        self._layers = layers if quantity == ACRR else layers[:1]
        self._all_layers = all_layers
        self.name = quantity
        self.units = _UNITS.get(quantity, quantity)
        self.is_rain = quantity in _UNITS
        if quantity == ACRR:
            if odim.is_forecast(file):
                # This is no known unit, so the variable is passed over.
                self.name = self.units = f"a forecast of {quantity}"
            elif _is_combiprecip(layers[0]):
                self.remarks = [already_adjusted_remark("MeteoSwiss's CombiPrecip")]

    def times(self) -> Sequence[FrameTime]:
        return [self._time_of(odim.checked(layer)) for layer in self._layers]

    def _time_of(self, layer: OdimLayer) -> FrameTime:
        """A layer's time. Producers label a sum by its end, by about its end, or by its start."""
        nominal = odim.nominal_time(self._file)
        interval = None if self.name == RATE else odim.interval(layer)
        if interval is None or interval[1] <= interval[0]:
            return FrameTime(nominal, nominal)
        start, end = interval
        is_labelled_by_end = abs(end - nominal) <= (end - start) / 10
        minutes = (end - start) // timedelta(minutes=1)
        return FrameTime(nominal, nominal if is_labelled_by_end else end, minutes)

    def coding(self, frame: int) -> Coding:
        return self._layers[frame].coding()

    def stored(self, frame: int) -> np.ndarray:
        return self._layers[frame].dataset[...]

    def place(self, frame: int, crs: str | None, extent: Extent | None) -> Placement:
        return odim.place(self._layers[frame], crs, extent)

    def is_surely_on(self, frame: int, grid: Grid) -> bool:
        return odim.is_surely_on(self._layers[frame], grid)

    def decode_into(self, frame: int, coding: Coding, out: np.ndarray) -> bool:
        whole = slice(0, out.shape[0]), slice(0, out.shape[1])
        return _decode_directly(self._layers[frame].dataset, coding, out, whole)

    def quality_into(self, frame: int, out: np.ndarray, part: Window) -> bool:
        layer = odim.find_quality(self._layers[frame], self._all_layers)
        if layer is None or layer.dataset.shape != out.shape:
            return False
        if not _decode_directly(layer.dataset, layer.coding(), out, part):
            out[part] = layer.read(part)
        return True

    def radar_count(self) -> int:
        return len(odim.radar_names(self._file))

    def has_unusual_coding(self) -> bool:
        coding = self.coding(0)
        dtype = self._layers[0].dataset.dtype
        stored_nodata = set(coding.for_dtype(dtype).nodata)
        has_wrapped_nodata = dtype.kind != "f" and not stored_nodata <= set(coding.nodata)
        has_shifted_zero = self.name != DBZH and coding.offset < 0
        has_coding_in_root = "gain" in self._file["what"].attrs
        return has_wrapped_nodata or has_shifted_zero or has_coding_in_root


def _is_combiprecip(layer: OdimLayer) -> bool:
    group = layer.dataset_group
    return "what" in group and "CPC" in str(read_attrs(group["what"], ["prodname"]).get("prodname"))


def variables(file: Any) -> list[_OdimVariable]:
    """Return a variable for each quantity in an open HDF5 file, which must be an ODIM composite."""
    odim.require_composite(file)
    all_layers = list(odim.layers(file))
    layers_by_quantity = defaultdict(list)
    for layer in all_layers:
        layers_by_quantity[layer.quantity].append(layer)
    return [
        _OdimVariable(file, quantity, layers, all_layers)
        for quantity, layers in layers_by_quantity.items()
    ]


def may_hold(name: str) -> bool:
    """Return whether a file name ends like HDF5, gzipped or not."""
    return name.lower().endswith(names.HDF5_ENDINGS)


def lacks_rates(name: str) -> bool:
    """Return whether a file name is that of an OPERA product that holds no rain rates."""
    return bool(_NAME_WITHOUT_RATES.search(name))
