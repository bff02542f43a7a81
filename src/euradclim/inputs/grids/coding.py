"""How a field's stored numbers become values."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np


def _held(code: float, dtype: np.dtype) -> float:
    """A code of the other signedness wraps around, as it did when it was written."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return float(dtype.type(code))
    limits, count = np.iinfo(dtype), 2 ** (8 * dtype.itemsize)
    if -count // 2 <= code < limits.min:
        return code + count
    return code - count if limits.max < code < count else code


@dataclass(frozen=True)
class Coding:
    """A value is the stored number times `scale`, plus `offset`. The rest are stored numbers."""

    scale: float = 1.0
    offset: float = 0.0
    nodata: tuple[float, ...] = ()
    undetect: float | None = None
    valid: tuple[float, float] = (-math.inf, math.inf)

    def held_by(self, dtype: np.dtype) -> Self:
        """With the codes as that type holds them: -1 is 255 in bytes."""
        nodata = tuple(_held(code, dtype) for code in self.nodata if not math.isnan(code))
        is_given = self.undetect is not None and not math.isnan(self.undetect)
        undetect = _held(self.undetect or 0, dtype) if is_given else None
        return replace(self, nodata=nodata, undetect=undetect)

    def zero(self, dtype: np.dtype) -> tuple[float, float]:
        """Values between these two are a zero that packing has moved."""
        if dtype.kind == "f" or not self.offset:
            return -1e-6, 0.0
        return -abs(self.scale) / 2, abs(self.scale) / 100

    def decode(self, stored: np.ndarray, least: float = 0.0) -> np.ndarray:
        """float64 values. Undetect is `least`; nodata, infinite and lower values are NaN."""
        own, raw = self.held_by(stored.dtype), stored.astype(np.float64)
        values = raw * own.scale + own.offset
        if least == 0:
            low, high = own.zero(stored.dtype)
            values[(values > low) & (values < high)] = 0
        # NetCDF's own fill value, which stands where nothing was written, is 1e37.
        values[(values > 1e30) | (values < least) | (raw < own.valid[0]) | (raw > own.valid[1])] = (
            np.nan
        )
        if own.undetect is not None:
            values[raw == own.undetect] = least
        for code in own.nodata:
            values[raw == code] = np.nan
        return values
