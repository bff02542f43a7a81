"""The climatology's fields, from the totals of monthly partials."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from euradclim.core.stages import CLUTTER_STAGES, MERGED, RAW
from euradclim.core.timeline import needed
from euradclim.science.climatology.partials import THRESHOLDS_MM

# Name in the output: name in the partials, words and units.
_MEASURES = {
    "mean_hourly": ("sum", "mean hourly precipitation", "mm"),
    **{
        f"frequency_{key}mm": (f"above_{key}", f"share of hours with over {value:g} mm", "1")
        for key, value in THRESHOLDS_MM.items()
    },
}


class Summary(NamedTuple):
    name: str
    words: str
    units: str
    values: np.ndarray


def _ratio(values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    result = np.full(values.shape, np.nan, np.float32)
    return np.divide(values, reference, out=result, where=reference > 0, casting="unsafe")


class PeriodTotals:
    """`total(name)` sums a partial grid over the period, which is `length_h` long."""

    def __init__(
        self, total: Callable[[str], np.ndarray], length_h: int, min_fraction: float
    ) -> None:
        self.total, self.length_h, self.hours = total, length_h, total("hours")
        self._enough = np.where(self.hours >= needed(length_h, min_fraction), self.hours, 0)

    def per_hour(self, name: str) -> np.ndarray:
        """A mean or relative frequency over the available hours; NaN with too few."""
        return _ratio(self.total(name), self._enough)

    def product(self) -> Iterator[Summary]:
        available = self.hours / self.length_h
        yield Summary("availability", "share of hours with a value", "1", available)
        for name, (part, words, units) in _MEASURES.items():
            yield Summary(name, words, units, self.per_hour(f"{part}_{MERGED}"))
        downpours = np.where(self.hours > 0, self.total(f"above_25_{MERGED}"), np.nan)
        yield Summary("count_25mm", "number of hours with over 25 mm", "1", downpours)

    def as_season(self, season: str) -> Summary:
        words = f"mean hourly precipitation in {season}"
        return Summary(f"mean_hourly_{season}", words, "mm", self.per_hour(f"sum_{MERGED}"))

    def clutter_stages(self) -> Iterator[Summary]:
        for name, (part, words, units) in _MEASURES.items():
            raw = self.per_hour(f"{part}_{RAW}")
            yield Summary(f"{name}_{RAW}", f"{words}, raw", units, raw)
            for stage in CLUTTER_STAGES[1:]:
                values, own = self.per_hour(f"{part}_{stage}"), f"{name}_{stage}"
                yield Summary(own, f"{words} after the {stage} step", units, values)
                yield Summary(
                    f"{own}_ratio", f"{words}, {stage} over raw", "1", _ratio(values, raw)
                )
