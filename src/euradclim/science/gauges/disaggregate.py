"""Splitting gauge totals into hours in proportion to the radar (section 3.4 of the paper)."""

from typing import NamedTuple

import numpy as np

from euradclim.science.gauges.hours import GaugeHours

# What became of a gauge's value in one hour.
STATUS = ("no_reading", "measured", "split", "too_few_radar_hours", "radar_dry", "radar_missing")
NO_READING, MEASURED, SPLIT, TOO_FEW_HOURS, RADAR_DRY, RADAR_MISSING = range(len(STATUS))
# A day is split among the hours from the day before it to the day after.
THREE_DAYS, TODAY = 72, slice(24, 48)


class Readings(NamedTuple):
    """Reading i is `total_mm[i]` at `site[i]` over the `hours[i]` up to hour `last[i]`."""

    site: np.ndarray
    last: np.ndarray
    hours: np.ndarray
    total_mm: np.ndarray

    def hours_needed(self) -> slice:
        """The day itself, and as far as its readings reach."""
        start = (self.last - self.hours + 1).min(initial=TODAY.start)
        return slice(int(start), int(self.last.max(initial=TODAY.stop - 1)) + 1)


def spread(last: np.ndarray, hours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One entry for each hour of each interval: the interval's number and the hour's."""
    interval = np.repeat(np.arange(len(last)), hours)
    back = np.repeat(np.cumsum(hours), hours) - 1 - np.arange(len(interval))
    return interval, last[interval] - back


def interval_sums(
    series_mm: np.ndarray,
    site: np.ndarray,
    last: np.ndarray,
    hours: np.ndarray,
    min_fraction: float,
) -> np.ndarray:
    """Sums of (hour, site) values over the `hours` up to hour `last`; NaN with too few."""
    interval, hour = spread(last, hours)
    values = series_mm[hour, site[interval]].astype(float)
    amount = np.bincount(interval, np.nan_to_num(values), len(last))
    count = np.bincount(interval, np.isfinite(values), len(last))
    return np.where(count >= hours * min_fraction - 1e-6, amount, np.nan)


def disaggregate(
    radar_mm: np.ndarray, readings: Readings, min_fraction: float
) -> tuple[np.ndarray, np.ndarray]:
    """Hourly gauge values and their STATUS, shaped (hour, site) like `radar_mm`."""
    site, last, hours, total_mm = readings
    interval, hour = spread(last, hours)
    radar = radar_mm[hour, site[interval]].astype(float)
    radar_sum = interval_sums(radar_mm, site, last, hours, min_fraction)[interval]
    total = total_mm[interval]
    status = np.select(
        [
            hours[interval] == 1,
            np.isnan(radar_sum),
            (total > 0) & (radar_sum == 0),
            np.isnan(radar),
        ],
        [MEASURED, TOO_FEW_HOURS, RADAR_DRY, RADAR_MISSING],
        SPLIT,
    )
    share = np.divide(radar, radar_sum, out=np.zeros(len(radar)), where=radar_sum > 0)
    gauge_mm = np.full(radar_mm.shape, np.nan)
    gauge_mm[hour, site[interval]] = np.select(
        [status == MEASURED, status == SPLIT], [total, total * share], np.nan
    )
    statuses = np.full(radar_mm.shape, NO_READING, np.int8)
    statuses[hour, site[interval]] = status
    return gauge_mm, statuses


def split_day(
    radar_mm: np.ndarray, readings: Readings, min_fraction: float
) -> dict[str, np.ndarray]:
    """The (hour, site) arrays of the middle one of three days."""
    site, last, hours, total_mm = readings
    gauge_mm, status = disaggregate(radar_mm, readings, min_fraction)
    reading, hour = spread(last, hours)

    def each_hour(values: np.ndarray) -> np.ndarray:
        matrix = np.full(radar_mm.shape, np.nan)
        matrix[hour, site[reading]] = values[reading]
        return matrix

    is_last = np.zeros(radar_mm.shape, bool)
    is_last[last, site] = True
    series = {
        "radar_mm": radar_mm,
        "gauge_mm": gauge_mm,
        "status": status,
        "total_mm": each_hour(total_mm),
        "radar_total_mm": each_hour(interval_sums(radar_mm, site, last, hours, min_fraction)),
        "hours": np.nan_to_num(each_hour(hours)).astype(np.int8),
        "is_last": is_last,
    }
    return {name: values[TODAY] for name, values in series.items()}


def why_nothing_is_split(day: GaugeHours) -> str | None:
    """The reason in words if no reading was split into this day's hours; otherwise None."""
    if not len(day):
        return "no gauge reading touches the day"
    if day["hours"].max() == 1:
        return "the gauges are hourly"
    if not (day["status"] == SPLIT).any():
        return "the radar is missing or dry during the readings"
    return None
