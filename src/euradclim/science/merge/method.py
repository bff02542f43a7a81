"""What a merge method takes and returns."""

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
    """One merged hour.

    `factor` is radar over merged, and 1 where both are dry. `loo_mm[0]` is each gauge's cell in a
    merge without that gauge.
    A method with an uncertainty range gives its ends in `range_mm` and in `loo_mm[1:]`.
    `borrowed` has bits for what did not come from the cell's radar; see `sharing`.
    `bounded` marks the cells that an upper bound has lowered.
    """

    precip_mm: np.ndarray
    factor: np.ndarray
    loo_mm: np.ndarray
    used: np.ndarray
    range_mm: tuple[np.ndarray, ...] = ()
    borrowed: np.ndarray | None = None
    bounded: np.ndarray | None = None


def factor_of(radar_mm: np.ndarray, merged_mm: np.ndarray) -> np.ndarray:
    """It is finite where rain is removed, and above 0 where it is added."""
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        ratio = np.where(radar_mm == merged_mm, 1, radar_mm / merged_mm)
    return np.where(ratio == 0, 1e-9, np.minimum(ratio, 1e9)).astype(ratio.dtype)


@dataclass(frozen=True)
class Method(StepSettings, ABC):
    """A way to merge one hour. A gauge whose value is NaN takes no part but gets its `loo_mm`.

    The grid and the sites come in true metres. The method's `name` and fields are recorded in
    each product. Unless a subclass sets it, the name is the class's in lower case.
    """

    name: ClassVar[str]
    has_range: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if not hasattr(cls, "name"):
            cls.name = cls.__name__.lower()

    @classmethod
    def from_config(cls, config: "Config") -> Self:
        """By default the fields are keys under `merge`."""
        return cls.take(config.merge)

    @property
    @abstractmethod
    def reach_km(self) -> float:
        """How far from a cell a gauge is used."""

    @property
    def margin_km(self) -> float:
        """How far from a cell anything can influence it."""
        return self.reach_km

    @property
    def remedy_for_excess(self) -> str:
        """What a user can do if this method gives an amount far above radar and gauges."""
        return (
            "If a gauge near there is wrong, name it in gauges.withhold.stations. To hold the "
            "merge to twice the radar, set improved.merge: false and merge.max_factor: 2."
        )

    def for_readings(self, hours: np.ndarray) -> "Method":
        """The same method, for an hour whose gauge values come from readings of these lengths."""
        return self

    def within(self, part: Window) -> "Method":
        """The same method, if only its results in this part of the grid count."""
        return self

    @abstractmethod
    def merge(
        self, radar_mm: np.ndarray, grid: Grid, sites: Sites, gauge_mm: np.ndarray, end: datetime
    ) -> Merged: ...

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
        """`Merged.loo_mm[:, k]` alone. Here `radar_mm` holds only the gauges' cells."""
