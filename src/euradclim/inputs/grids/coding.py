"""Turning a field's stored numbers into physical values.

Most formats pack values into small integers with a scale and an offset, and reserve some numbers
as codes. ODIM's terms are used for those: *nodata* is a cell that was not observed, and *undetect*
is a cell that was observed and had no echo.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

# Larger values are nodata. NetCDF's default fill, which stands where nothing was written, is 1e37.
MAX_VALUE = 1e30


def _as_stored(code: float, dtype: np.dtype) -> float:
    """A code as an array of `dtype` holds it.

    A float is rounded to that precision. An integer of the other signedness wraps around, as it
    did when it was written.
    """
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return float(dtype.type(code))
    limits = np.iinfo(dtype)
    code_count = 2 ** (8 * dtype.itemsize)
    if -code_count // 2 <= code < limits.min:
        return code + code_count
    if limits.max < code < code_count:
        return code - code_count
    return code


@dataclass(frozen=True)
class Coding:
    """The meaning of a field's stored numbers.

    Attributes
    ----------
    scale, offset
        A value is the stored number times `scale`, plus `offset`.
    nodata
        The stored numbers of cells without data.
    undetect
        The stored number of cells without an echo, if there is one.
    valid
        The lowest and the highest stored number that is data.
    """

    scale: float = 1.0
    offset: float = 0.0
    nodata: tuple[float, ...] = ()
    undetect: float | None = None
    valid: tuple[float, float] = (-math.inf, math.inf)

    def for_dtype(self, dtype: np.dtype) -> Self:
        """Return the coding with its codes as arrays of `dtype` hold them, and without NaN codes.

        For example, SHMÚ states a nodata of -1 for unsigned bytes, which hold it as 255.
        """
        nodata = tuple(_as_stored(code, dtype) for code in self.nodata if not math.isnan(code))
        undetect = None
        if self.undetect is not None and not math.isnan(self.undetect):
            undetect = _as_stored(self.undetect, dtype)
        return replace(self, nodata=nodata, undetect=undetect)

    def zero_range(self, dtype: np.dtype) -> tuple[float, float]:
        """Return the open interval of decoded values that stand for exactly 0.

        Packing into integers with an offset can move a zero by up to half a step. It must not come
        back as a trace of rain, nor as a negative value, which would be nodata.
        """
        if dtype.kind == "f" or not self.offset:
            return -1e-6, 0.0
        return -abs(self.scale) / 2, abs(self.scale) / 100

    def decode(self, stored: np.ndarray, no_echo: float = 0.0) -> np.ndarray:
        """Decode stored numbers to float64 values of the same shape.

        Parameters
        ----------
        stored
            The numbers, in the file's own type.
        no_echo
            The value that undetect gets, which is also the lowest possible one: 0 for rain, and
            -inf for reflectivities in dBZ.

        Returns
        -------
        The values. They are NaN for nodata, outside the valid range, below `no_echo`, and above
        `MAX_VALUE`.
        """
        coding = self.for_dtype(stored.dtype)
        numbers = stored.astype(np.float64)
        values = numbers * coding.scale + coding.offset
        if no_echo == 0:
            low, high = coding.zero_range(stored.dtype)
            values[(values > low) & (values < high)] = 0
        is_impossible = (values > MAX_VALUE) | (values < no_echo)
        is_invalid = (numbers < coding.valid[0]) | (numbers > coding.valid[1])
        values[is_impossible | is_invalid] = np.nan
        if coding.undetect is not None:
            values[numbers == coding.undetect] = no_echo
        for code in coding.nodata:
            values[numbers == code] = np.nan
        return values
