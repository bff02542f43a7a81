"""Disaggregation: splitting gauge totals into hours (section 3.4 of the paper).

Most gauges are read once a day, but the radar is adjusted hour by hour. So a gauge's total is
shared among its hours in proportion to the cleaned radar in the gauge's cell:

    gauge in the hour = gauge total * radar in the hour / radar total

Hourly readings are used as they are. Rain under a dry radar cannot be shared out.
"""

from typing import NamedTuple

import numpy as np

from euradclim.science.gauges.hours import GaugeHours

# What became of a gauge's value in one hour. Arrays hold the index in STATUS.
STATUS = ("no_reading", "measured", "split", "too_few_radar_hours", "radar_dry", "radar_missing")
NO_READING = 0  # no reading covers the hour
MEASURED = 1  # the reading is hourly, and is used as it is
SPLIT = 2  # the value is the hour's share of a longer reading
TOO_FEW_HOURS = 3  # the radar lacks too many of the reading's hours
RADAR_DRY = 4  # the gauge had rain, but the radar had none by which to share it out
RADAR_MISSING = 5  # the radar lacks this hour
# A day's readings can reach into the day before and the day after. So hours are counted on an axis
# of three days, of which the day itself is the middle one.
THREE_DAYS = 72
TODAY = slice(24, 48)


class Readings(NamedTuple):
    """Gauge readings, as arrays with one element for each.

    Attributes
    ----------
    site
        The index of the gauge, which is its column in (hour, site) arrays.
    last
        The index of the reading's last hour, which is a row in those arrays.
    hours
        The reading's length, in hours.
    total_mm
        The amount measured.
    """

    site: np.ndarray
    last: np.ndarray
    hours: np.ndarray
    total_mm: np.ndarray

    def hours_needed(self) -> slice:
        """Return the hours, of THREE_DAYS, that cover the middle day and all the readings."""
        start = (self.last - self.hours + 1).min(initial=TODAY.start)
        return slice(int(start), int(self.last.max(initial=TODAY.stop - 1)) + 1)


def hours_of_intervals(last: np.ndarray, hours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List every hour of every interval.

    Interval i is the `hours[i]` hours up to and including hour `last[i]`. Returns two arrays with
    an element for each such hour: the index of its interval, and the index of the hour.
    """
    interval = np.repeat(np.arange(len(last)), hours)
    hours_before_end = np.repeat(np.cumsum(hours), hours) - 1 - np.arange(len(interval))
    return interval, last[interval] - hours_before_end


def interval_sums(
    series_mm: np.ndarray,
    site: np.ndarray,
    last: np.ndarray,
    hours: np.ndarray,
    min_fraction: float,
) -> np.ndarray:
    """Sum hourly amounts over intervals.

    `series_mm` is (hour, site), and `site`, `last` and `hours` describe the intervals as in
    `Readings`. A sum is NaN if less than `min_fraction` of its hours have a value. It is never
    scaled up for missing hours.
    """
    interval, hour = hours_of_intervals(last, hours)
    values_mm = series_mm[hour, site[interval]].astype(float)
    sum_mm = np.bincount(interval, np.nan_to_num(values_mm), len(last))
    count = np.bincount(interval, np.isfinite(values_mm), len(last))
    return np.where(count >= hours * min_fraction - 1e-6, sum_mm, np.nan)


def disaggregate(
    radar_mm: np.ndarray, readings: Readings, min_fraction: float
) -> tuple[np.ndarray, np.ndarray]:
    """Share each reading among its hours in proportion to the radar.

    Parameters
    ----------
    radar_mm
        Hourly radar amounts at the gauges as (hour, site), NaN where missing.
    readings
        Readings that lie within those hours and do not overlap.
    min_fraction
        The fraction of a reading's hours that the radar must have.

    Returns
    -------
    gauge_mm
        Hourly gauge amounts as (hour, site); NaN unless the status is MEASURED or SPLIT.
    status
        The index in STATUS, as (hour, site).
    """
    site, last, hours, total_mm = readings
    interval, hour = hours_of_intervals(last, hours)
    # These arrays have one element for each hour of each reading.
    hour_radar_mm = radar_mm[hour, site[interval]].astype(float)
    radar_total_mm = interval_sums(radar_mm, site, last, hours, min_fraction)[interval]
    gauge_total_mm = total_mm[interval]
    status = np.select(
        [
            hours[interval] == 1,
            np.isnan(radar_total_mm),
            (gauge_total_mm > 0) & (radar_total_mm == 0),
            np.isnan(hour_radar_mm),
        ],
        [MEASURED, TOO_FEW_HOURS, RADAR_DRY, RADAR_MISSING],
        SPLIT,
    )
    share = np.divide(
        hour_radar_mm, radar_total_mm, out=np.zeros(len(hour_radar_mm)), where=radar_total_mm > 0
    )
    gauge_mm = np.full(radar_mm.shape, np.nan)
    gauge_mm[hour, site[interval]] = np.select(
        [status == MEASURED, status == SPLIT], [gauge_total_mm, gauge_total_mm * share], np.nan
    )
    statuses = np.full(radar_mm.shape, NO_READING, np.int8)
    statuses[hour, site[interval]] = status
    return gauge_mm, statuses


def split_day(
    radar_mm: np.ndarray, readings: Readings, min_fraction: float
) -> dict[str, np.ndarray]:
    """Disaggregate the readings of three days, and return the arrays of the middle one.

    The arguments are those of `disaggregate`, with THREE_DAYS hours in `radar_mm`. The arrays are
    (24, site), and `GaugeHours` explains their names.
    """
    site, last, hours, total_mm = readings
    gauge_mm, status = disaggregate(radar_mm, readings, min_fraction)
    reading, hour = hours_of_intervals(last, hours)

    def over_its_hours(values: np.ndarray) -> np.ndarray:
        """Repeat each reading's value in all of its hours; other hours are NaN."""
        matrix = np.full(radar_mm.shape, np.nan)
        matrix[hour, site[reading]] = values[reading]
        return matrix

    is_last = np.zeros(radar_mm.shape, bool)
    is_last[last, site] = True
    series = {
        "radar_mm": radar_mm,
        "gauge_mm": gauge_mm,
        "status": status,
        "total_mm": over_its_hours(total_mm),
        "radar_total_mm": over_its_hours(interval_sums(radar_mm, site, last, hours, min_fraction)),
        "hours": np.nan_to_num(over_its_hours(hours)).astype(np.int8),
        "is_last": is_last,
    }
    return {name: values[TODAY] for name, values in series.items()}


def why_nothing_is_split(day: GaugeHours) -> str | None:
    """Explain why no reading was split into this day's hours; None if some reading was."""
    if not len(day):
        return "no gauge reading touches the day"
    if day["hours"].max() == 1:
        return "the gauges are hourly"
    if not (day["status"] == SPLIT).any():
        return "the radar is missing or dry during the readings"
    return None
