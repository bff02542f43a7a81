"""The interface of a merge method: what it takes and what it returns.

A subclass of `Method` can merge hour by hour. A subclass of `IntervalMethod` can also merge totals
over several hours. docs/development.md has a small example.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np

from euradclim.config.step_settings import StepSettings
from euradclim.core.grid import Grid, Window
from euradclim.science.gauges.hours import Sites

if TYPE_CHECKING:
    from euradclim.config.model import Config


class Merged(NamedTuple):
    """The result of merging one hour, or one longer interval.

    Attributes
    ----------
    precip_mm
        (y, x) merged amounts.
    factor
        (y, x) radar over merged amount; 1 where both are dry.
    loo_mm
        (1 or 3, gauge) leave-one-out values. Row 0 is the amount in each gauge's cell in a merge
        without that gauge. A method with an uncertainty range adds its lower and upper end.
    used
        (gauge,) whether each gauge took part.
    range_mm
        The (y, x) lower and upper end of the uncertainty range; empty for a method without one.
    borrowed
        (y, x) bits that mark rain whose presence or timing is not from the cell's own radar:
        `sharing.NO_ECHO` and `sharing.TIMED_AROUND`. Only a merge by interval sets them.
    bounded
        (y, x) whether an upper bound has lowered the cell; None if no bound applied.
    """

    precip_mm: np.ndarray
    factor: np.ndarray
    loo_mm: np.ndarray
    used: np.ndarray
    range_mm: tuple[np.ndarray, ...] = ()
    borrowed: np.ndarray | None = None
    bounded: np.ndarray | None = None


def factor_of(radar_mm: np.ndarray, merged_mm: np.ndarray) -> np.ndarray:
    """Return the adjustment factor, radar over merged amount.

    It is 1 where the two are equal. Where the merge removed all rain it is 1e9, not infinite, and
    where it put rain into a dry cell it is 1e-9, not 0.
    """
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        ratio = np.where(radar_mm == merged_mm, 1, radar_mm / merged_mm)
    return np.where(ratio == 0, 1e-9, np.minimum(ratio, 1e9)).astype(ratio.dtype)


def neutral_factor(radar_mm: np.ndarray) -> np.ndarray:
    """Return the factor of an unadjusted field: 1, and NaN where the radar has no value."""
    factor = radar_mm * np.float32(0)
    factor += 1
    return factor


@dataclass(frozen=True)
class Method(StepSettings, ABC):
    """A way to merge one hour of radar with gauges. A subclass's fields are its settings.

    Attributes
    ----------
    name
        Recorded in each product, with the fields. By default the class's name in lower case.
    has_range
        Whether `merge` returns an uncertainty range.
    """

    name: ClassVar[str]
    has_range: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if not hasattr(cls, "name"):
            cls.name = cls.__name__.lower()

    @classmethod
    def from_config(cls, config: "Config") -> Self:
        """Build the method from the config. By default its fields are keys under `merge`."""
        return cls.take(config.merge)

    @property
    @abstractmethod
    def reach_km(self) -> float:
        """The greatest distance between a cell and a gauge that adjusts it."""

    @property
    def margin_km(self) -> float:
        """The greatest distance from which any input can influence a cell, even indirectly."""
        return self.reach_km

    @property
    def remedy_for_excess(self) -> str:
        """What a user can do if this method gives an amount far above radar and gauges."""
        return (
            "If a gauge near there is wrong, name it in gauges.withhold.stations. To hold the "
            "merge to twice the radar, set improved.merge: false and merge.max_factor: 2."
        )

    def for_readings(self, hours: np.ndarray) -> "Method":
        """Return the method to use for an hour, given how long each gauge's reading is.

        `hours` is (gauge,): the length of the reading that the gauge's hourly value comes from.
        By default that makes no difference.
        """
        return self

    def within(self, part: Window) -> "Method":
        """Return the method to use if only its results in `part` of the grid are needed.

        A method may then save the work on the rest. By default it does not.
        """
        return self

    @abstractmethod
    def merge(
        self, radar_mm: np.ndarray, grid: Grid, sites: Sites, gauge_mm: np.ndarray, end: datetime
    ) -> Merged:
        """Merge one hour of radar with the gauges.

        Parameters
        ----------
        radar_mm
            (y, x) float32 amounts on `grid`; NaN is nodata.
        grid, sites
            The grid and the gauges' positions, both in true metres.
        gauge_mm
            (gauge,) amounts. A gauge with NaN takes no part, but still gets its `loo_mm`.
        end
            The end of the hour, in UTC.
        """

    @abstractmethod
    def leave_out(
        self,
        k: int,
        radar_mm: np.ndarray,
        grid: Grid,
        sites: Sites,
        gauge_mm: np.ndarray,
        end: datetime,
    ) -> np.ndarray:
        """Return the leave-one-out values of gauge `k` alone, that is `Merged.loo_mm[:, k]`.

        The arguments are those of `merge`, except that `radar_mm` is (gauge,): the radar in the
        gauges' cells.
        """


@dataclass(frozen=True)
class IntervalMethod(Method):
    """A method that can also merge totals over several hours, as `by_interval` requires.

    Merging by interval needs two things that a plain `Method` does not offer:

    1. A form of the method for totals over any number of hours: `for_interval`.
    2. An uncertainty range, in `Merged.range_mm` and `Merged.loo_mm[1:]`. Each hour's range is
       derived from the upper end of its total's.

    Barnes has neither. Its short range is that of hourly rain, and it estimates no error.
    """

    has_range: ClassVar[bool] = True

    @abstractmethod
    def for_interval(self, hours: int, wanted: np.ndarray | None = None) -> Method:
        """Return the method for radar and gauge totals over so many `hours`.

        `wanted` is a (y, x) mask of the cells whose results are needed; None stands for all. The
        method may leave the radar's value in the others.
        """
