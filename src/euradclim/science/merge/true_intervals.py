"""Moving gauge readings that end off the hour onto the clock hours of the radar.

Some networks read their gauges off the hour, DWD at ten to. Such a reading's *true interval* has a
few minutes at one end that its *clock hours* lack, and lacks a few at the other. The radar's rain
in those odd minutes gives the reading's *shift*: the rain in its true interval less that in its
clock hours. `OddMinutes` computes the shifts, and `move_to_clock_hours` applies them.

Hours and minutes are counted from the start of the day before, as in `Readings`.
"""

from collections.abc import Callable

import numpy as np

from euradclim.core.grid import Grid
from euradclim.science.gauges.disaggregate import Readings, hours_of_intervals
from euradclim.science.gauges.hours import Sites
from euradclim.science.merge.kriging_kernels import LIGHT_MM

# A few minutes of one cell are too noisy, so rates are averaged over 3 x 3 cells this far apart.
_SAMPLE_SPACING_M = 2000
# The fraction of the radar's shift that is applied to a reading.
_APPLIED_FRACTION = 0.75
# The shift is scaled by the reading's ratio of gauge to radar, up to this limit.
_MAX_BIAS = 3


class OddMinutes:
    """Sums the radar's rain in the odd minutes at both ends of each reading.

    Give it each composite with `add_composite`, and then ask for `shifts_mm`.

    Parameters
    ----------
    sites
        The gauges that `readings.site` refers to.
    late_minutes
        (reading,) by how much the true interval is later than the clock hours; negative if earlier.
    """

    def __init__(self, sites: Sites, readings: Readings, late_minutes: np.ndarray) -> None:
        self._sites = sites
        self._site_of_reading = readings.site
        self._late_minutes = late_minutes
        # All these arrays are (start or end, reading).
        clock_minute = 60 * np.array([readings.last + 1 - readings.hours, readings.last + 1])
        self._from_minute = clock_minute + np.minimum(late_minutes, 0)
        self._to_minute = clock_minute + np.maximum(late_minutes, 0)
        self._rain_mm = np.zeros(clock_minute.shape)
        self._covered_minutes = np.zeros(clock_minute.shape)

    def add_composite(
        self,
        minute: float,
        step_minutes: int,
        grid: Grid,
        rates_at: Callable[[np.ndarray, np.ndarray], np.ndarray],
    ) -> None:
        """Add what one composite contributes to the odd minutes around its time.

        Rates are interpolated linearly in time. So a composite's weight is a triangle that peaks
        at its own time, and falls to 0 at the composites before and after.

        Parameters
        ----------
        minute
            The time for which the composite's rates hold.
        step_minutes
            The time between composites.
        rates_at
            Returns the composite's rates in mm/h for arrays of rows and columns of `grid`. It is
            called only if the composite is needed.
        """
        area_to_end = _triangle_area((self._to_minute - minute) / step_minutes)
        area_to_start = _triangle_area((self._from_minute - minute) / step_minutes)
        weight_minutes = step_minutes * (area_to_end - area_to_start)
        edge, reading = np.nonzero(weight_minutes > 0)
        if not len(edge):
            return
        sites = self._sites.take(self._site_of_reading[reading])
        spacing = max(round(_SAMPLE_SPACING_M / grid.cell_m), 1)
        row_offsets, col_offsets = spacing * (np.indices((3, 3)) - 1)
        row = np.clip(sites.row + row_offsets.reshape(9, 1), 0, grid.rows - 1)
        col = np.clip(sites.col + col_offsets.reshape(9, 1), 0, grid.cols - 1)
        rate_mm_h = rates_at(row.ravel(), col.ravel()).reshape(9, -1).mean(axis=0)
        self._rain_mm[edge, reading] += rate_mm_h * weight_minutes[edge, reading] / 60
        self._covered_minutes[edge, reading] += weight_minutes[edge, reading]

    def shifts_mm(self) -> np.ndarray:
        """Return the rain in each reading's true interval less that in its clock hours.

        It is 0 where the composites do not cover the odd minutes at both ends.
        """
        is_incomplete = self._covered_minutes < self._to_minute - self._from_minute - 1e-6
        at_start_mm, at_end_mm = np.where(is_incomplete, np.nan, self._rain_mm)
        return np.nan_to_num(np.sign(self._late_minutes) * (at_end_mm - at_start_mm))


def _triangle_area(up_to: np.ndarray) -> np.ndarray:
    """Return the signed area from 0 to `up_to` under a triangle: 1 at 0, and 0 at -1 and 1."""
    x = np.clip(up_to, -1, 1)
    return x - x * np.abs(x) / 2


def move_to_clock_hours(
    readings: Readings, radar_mm: np.ndarray, shifts_mm: np.ndarray
) -> Readings:
    """Return the readings with the totals that they would have had over their clock hours.

    Each gains or loses most of its shift, scaled by its own ratio of gauge to radar.

    Parameters
    ----------
    radar_mm
        (hour, site) the radar in the gauges' cells.
    shifts_mm
        (reading,) as `OddMinutes.shifts_mm` returns them.
    """
    reading, hour = hours_of_intervals(readings.last, readings.hours)
    hourly_mm = np.nan_to_num(radar_mm[hour, readings.site[reading]])
    radar_clock_mm = np.bincount(reading, hourly_mm, len(readings.last))
    radar_true_mm = np.maximum(radar_clock_mm + shifts_mm, 0)
    bias = (readings.total_mm + LIGHT_MM) / (radar_true_mm + LIGHT_MM)
    change_mm = _APPLIED_FRACTION * np.minimum(bias, _MAX_BIAS) * (radar_clock_mm - radar_true_mm)
    return readings._replace(total_mm=np.maximum(readings.total_mm + change_mm, 0))
