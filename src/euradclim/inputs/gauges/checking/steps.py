"""The time step of a gauge: inferring it where no column gives it, and summing minutes to hours.

Without a stated length, a reading is as long as the usual gap between its station's rows. That is
safe only where the other gaps can be explained as missing rows, so anything else stops the run.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError
from euradclim.science.gauges.sites import number_sites

_DAY_MINUTES = 24 * 60
# Rows at least this far apart are days, whose time of reading may vary.
_MIN_DAILY_GAP_MINUTES = 18 * 60
# So many equal gaps in a row are a step of their own, and no coincidence of missing rows.
_MIN_RUN = 5


def end_minutes(table: pd.DataFrame) -> np.ndarray:
    """Return each row's end, or its date if it has none yet, in whole minutes since 1970."""
    end = table["end_time"].to_numpy()
    known = np.where(np.isnat(end), table["date"].to_numpy(), end)
    return (known.astype("datetime64[s]", copy=False).view(np.int64) + 30) // 60


def _infer_step_minutes(minutes: np.ndarray) -> float | None:
    """Infer one series' step from its times. Returns NaN for one time, and None if unclear."""
    gaps = minutes[1:] - minutes[:-1]
    if len(gaps) and (gaps[0] == _DAY_MINUTES or 0 < gaps[0] <= 60) and (gaps == gaps[0]).all():
        return int(gaps[0])  # the usual case, without sorting
    gaps = np.diff(np.unique(minutes))
    if not len(gaps):
        return np.nan
    shortest = gaps.min()
    if len(gaps) >= 3 and shortest > 1.5 * _DAY_MINUTES and shortest > 0.7 * gaps.max():
        return None  # long and about even: perhaps totals of weeks or months

    # The step is the most common gap, where all long gaps count as a day.
    nominal_gaps = np.where(gaps >= _MIN_DAILY_GAP_MINUTES, _DAY_MINUTES, gaps)
    values, counts = np.unique(nominal_gaps, return_counts=True)
    step = int(values[counts.argmax()])
    run_bounds = np.flatnonzero(np.diff(gaps, prepend=-1, append=-1))
    long_run_starts = run_bounds[:-1][np.diff(run_bounds) >= _MIN_RUN]
    if (nominal_gaps[long_run_starts] != step).any():
        return None  # the step changes within the series
    if step == _DAY_MINUTES:
        is_mostly_daily = counts[-1] * 4 >= len(gaps) * 3
        return _DAY_MINUTES if is_mostly_daily else None
    if (gaps % step).any():
        return None
    # Two or three rows some hours apart may be just the wet ones of an hourly series.
    return step if step <= 60 or counts.max() >= 3 else None


def _unclear_step_error(row: pd.Series) -> InputError:
    return InputError(
        f"{row['file']}: the rows of station {row['station']} do not show how long a reading is. "
        "Give the length in a column named hours, or set gauges.hours."
    )


def with_lengths(
    table: pd.DataFrame, files_with_hours: Collection[str] = ()
) -> tuple[pd.DataFrame, np.ndarray]:
    """Fill in the unknown `hours` of readings from the spacing of their own station's rows.

    A station's only row has no spacing. If it has no time of day, it is a day. Otherwise it is a
    *lone* row: that is a day too, unless its file has other lengths, and then it stays unknown.

    Parameters
    ----------
    files_with_hours
        Files that are known to have other lengths than a day, in rows that are not in this table.

    Returns
    -------
    The readings, and a mask of the lone rows.
    """
    hours = table["hours"].to_numpy().copy()
    date_only = table["end_time"].isna().to_numpy()
    unknown = np.flatnonzero(np.isnan(hours))
    if not unknown.size:
        return table, np.zeros(len(table), bool)

    rows = table if len(unknown) == len(table) else table.iloc[unknown]
    minutes = end_minutes(rows)
    file = rows["file"].cat.codes.to_numpy()
    keys = ["station", "network", "date_only"]
    series, _ = number_sites(rows.assign(date_only=date_only[unknown]), keys)
    series_starts = np.cumsum(np.bincount(series))[:-1]
    for in_series in np.split(np.argsort(series, kind="stable"), series_starts):
        step = _infer_step_minutes(minutes[in_series])
        if step is not None:
            hours[unknown[in_series]] = step / 60
            continue
        # One station's files may differ in their step, so try each by itself.
        for file_code in np.unique(file[in_series]):
            in_file = in_series[file[in_series] == file_code]
            step = _infer_step_minutes(minutes[in_file])
            if step is None or np.isnan(step):
                raise _unclear_step_error(rows.iloc[in_file[0]])
            hours[unknown[in_file]] = step / 60

    hours[np.isnan(hours) & date_only] = 24
    is_lone = np.isnan(hours)
    if is_lone.any():
        not_daily_files = [*files_with_hours, *table["file"][~is_lone & (hours != 24)].unique()]
        hours[is_lone & ~table["file"].isin(not_daily_files).to_numpy()] = 24
    return table.assign(hours=hours), is_lone


def all_at_midnight(table: pd.DataFrame) -> np.ndarray:
    """Return a mask of the daily rows of stations whose days in a file are all stamped 00:00.

    Such a stamp may only label the day, and not be the end of the reading.
    """
    is_day = table["hours"].to_numpy() == 24
    at_midnight = table["midnight"].to_numpy()
    if not (at_midnight & is_day).any():
        return np.zeros(len(table), bool)
    series, _ = number_sites(table, ["station", "network", "file"])
    days_at_other_times = np.bincount(series, weights=is_day & ~at_midnight)
    return is_day & (days_at_other_times[series] == 0)


def summed_to_hours(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Replace the readings of 1 to 30 minutes by their sums over clock hours.

    An hour is complete if its readings join up from its start to its end. Exact repeats count once.

    Returns
    -------
    The longer readings together with the complete hours, and the short readings of the other hours.
    """
    is_short = (table["hours"] > 0.01) & (table["hours"] < 0.501) & table["end_time"].notna()
    if not is_short.any():
        return table, table[:0]

    # Sort by site and time, without repeats. Times and lengths are in minutes.
    short = table[is_short]
    site, _ = number_sites(short)
    end = end_minutes(short)
    length = np.rint(short["hours"].to_numpy() * 60).astype(int)
    keys = {"site": site, "end": end, "length": length, "mm": short["precip_mm"].to_numpy()}
    order = pd.DataFrame(keys).drop_duplicates().sort_values(["site", "end"]).index.to_numpy()
    short = short.iloc[order]
    site = site[order]
    end = end[order]
    length = length[order]

    # Group the rows by site and clock hour.
    hour_end = -(-end // 60) * 60  # rounded up
    starts_hour = (np.diff(site, prepend=-1) != 0) | (np.diff(hour_end, prepend=0) != 0)
    firsts = np.flatnonzero(starts_hour)
    hour_of_row = starts_hour.cumsum() - 1

    joins_up = end - length == np.where(starts_hour, hour_end - 60, np.roll(end, 1))
    reaches_end = np.maximum.reduceat(end, firsts) == hour_end[firsts]
    is_complete = np.logical_and.reduceat(joins_up, firsts) & reaches_end

    end_times = hour_end[firsts].astype("datetime64[m]").astype("datetime64[s]")
    sums = short.iloc[firsts].assign(
        end_time=end_times,
        date=end_times.astype("datetime64[D]").astype("datetime64[s]"),
        hours=np.float32(1),
        precip_mm=np.add.reduceat(short["precip_mm"].to_numpy(), firsts).round(6),
    )
    summed = pd.concat([table[~is_short], sums[is_complete]], ignore_index=True)
    return summed, short[~is_complete[hour_of_row]]
