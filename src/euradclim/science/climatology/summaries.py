"""The climatology's fields: mean precipitation and frequencies (section 4.3 of the paper).

Each is a total of the monthly partials, divided by the cell's number of hours with a value. So
cells with different gaps can be compared. Cells with too few hours are missing.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from euradclim.core.stages import CLUTTER_STAGES, MERGED, RAW
from euradclim.core.timeline import needed
from euradclim.science.climatology.partials import THRESHOLDS_MM


class _Measure(NamedTuple):
    """A statistic per hour. Its partial grids are named `prefix`, an underscore and the stage."""

    prefix: str
    description: str
    units: str


# By their names in the output.
_MEASURES = {"mean_hourly": _Measure("sum", "mean hourly precipitation", "mm")}
_MEASURES |= {
    f"frequency_{key}mm": _Measure(f"above_{key}", f"share of hours with over {value:g} mm", "1")
    for key, value in THRESHOLDS_MM.items()
}


class Summary(NamedTuple):
    """One field of the climatology: its variable's name, description (`words`), units and grid."""

    name: str
    words: str
    units: str
    values: np.ndarray


def _ratio(values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Divide two grids, giving float32, and NaN where `reference` is not positive."""
    result = np.full(values.shape, np.nan, np.float32)
    return np.divide(values, reference, out=result, where=reference > 0, casting="unsafe")


class PeriodTotals:
    """Computes the climatology's fields for one period.

    Parameters
    ----------
    total
        `total(name)` returns the partial grid of that name, summed over the period.
    length_h
        The length of the period, in hours.
    min_fraction
        The fraction of those hours that a cell needs for a mean or a frequency.
    """

    def __init__(
        self, total: Callable[[str], np.ndarray], length_h: int, min_fraction: float
    ) -> None:
        self.total = total
        self.length_h = length_h
        self.hours = total("hours")
        self._hours_if_enough = np.where(
            self.hours >= needed(length_h, min_fraction), self.hours, 0
        )

    def per_hour(self, name: str) -> np.ndarray:
        """Return a partial grid's total per hour with a value; NaN where those are too few."""
        return _ratio(self.total(name), self._hours_if_enough)

    def product(self) -> Iterator[Summary]:
        """Yield the merged product's availability, mean, frequencies and count of downpours."""
        available = self.hours / self.length_h
        yield Summary("availability", "share of hours with a value", "1", available)
        for name, (prefix, description, units) in _MEASURES.items():
            yield Summary(name, description, units, self.per_hour(f"{prefix}_{MERGED}"))
        downpours = np.where(self.hours > 0, self.total(f"above_25_{MERGED}"), np.nan)
        yield Summary("count_25mm", "number of hours with over 25 mm", "1", downpours)

    def as_season(self, season: str) -> Summary:
        """Return the merged product's mean, named for the season that this period consists of."""
        description = f"mean hourly precipitation in {season}"
        return Summary(f"mean_hourly_{season}", description, "mm", self.per_hour(f"sum_{MERGED}"))

    def clutter_stages(self) -> Iterator[Summary]:
        """Yield the means and frequencies of each stage before the merge, and ratios to raw."""
        for name, (prefix, description, units) in _MEASURES.items():
            raw = self.per_hour(f"{prefix}_{RAW}")
            yield Summary(f"{name}_{RAW}", f"{description}, raw", units, raw)
            for stage in CLUTTER_STAGES[1:]:
                values = self.per_hour(f"{prefix}_{stage}")
                stage_name = f"{name}_{stage}"
                yield Summary(stage_name, f"{description} after the {stage} step", units, values)
                yield Summary(
                    f"{stage_name}_ratio",
                    f"{description}, {stage} over raw",
                    "1",
                    _ratio(values, raw),
                )
