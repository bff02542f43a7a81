"""A reading's length where no column gives it, and readings of minutes summed to hours."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError
from euradclim.science.gauges.sites import number_sites

# Gaps in minutes. From this on, the rows are days whose time of reading varies.
_DAILY, _DAY = 18 * 60, 24 * 60
# So many equal gaps in a row are a step of their own, and no run of missing rows.
_RUN = 5


def end_minutes(table: pd.DataFrame) -> np.ndarray:
    """Each row's end, or else its date, in whole minutes since 1970."""
    end = table["end_time"].to_numpy()
    known = np.where(np.isnat(end), table["date"].to_numpy(), end)
    return (known.astype("datetime64[s]", copy=False).view(np.int64) + 30) // 60


def _step(minutes: np.ndarray) -> float | None:
    """Minutes; NaN for a lone row, and None if the spacing does not tell."""
    gaps = minutes[1:] - minutes[:-1]
    if len(gaps) and (gaps[0] == _DAY or 0 < gaps[0] <= 60) and (gaps == gaps[0]).all():
        return int(gaps[0])  # the usual case, without sorting
    gaps = np.diff(np.unique(minutes))
    if not len(gaps):
        return np.nan
    if len(gaps) >= 3 and 1.5 * _DAY < gaps.min() > 0.7 * gaps.max():
        return None  # perhaps totals of weeks or months
    kinds = np.where(gaps >= _DAILY, _DAY, gaps)
    values, counts = np.unique(kinds, return_counts=True)
    step = int(values[counts.argmax()])
    runs = np.flatnonzero(np.diff(gaps, prepend=-1, append=-1))
    if (kinds[runs[:-1][np.diff(runs) >= _RUN]] != step).any():
        return None
    if step == _DAY:
        return _DAY if counts[-1] * 4 >= len(gaps) * 3 else None
    # Two or three rows some hours apart may be the wet ones among hours.
    return step if not (gaps % step).any() and (step <= 60 or counts.max() >= 3) else None


def with_lengths(
    table: pd.DataFrame, files_with_hours: Collection[str] = ()
) -> tuple[pd.DataFrame, np.ndarray]:
    """Judge each station's step from its own rows. Also says which rows stand alone.

    A lone row is a day, unless its file has other lengths; then its length stays unknown.
    `files_with_hours` are known to have other lengths, in rows that are not in this table.
    """
    hours = table["hours"].to_numpy().copy()
    bare = table["end_time"].isna().to_numpy()
    if not (unknown := np.flatnonzero(np.isnan(hours))).size:
        return table, np.zeros(len(table), bool)
    rows = table if len(unknown) == len(table) else table.iloc[unknown]
    minutes = end_minutes(rows)
    file = rows["file"].cat.codes.to_numpy()
    series = number_sites(rows.assign(bare=bare[unknown]), ["station", "network", "bare"])[0]
    for own in np.split(np.argsort(series, kind="stable"), np.cumsum(np.bincount(series))[:-1]):
        step = _step(minutes[own])
        # One station's files may differ in their step.
        for part in [own] if step else (own[file[own] == i] for i in np.unique(file[own])):
            found = step or _step(minutes[part])
            if found is None or (step is None and np.isnan(found)):
                raise _unclear(rows.iloc[part[0]])
            hours[unknown[part]] = found / 60
    hours[np.isnan(hours) & bare] = 24
    lone = np.isnan(hours)
    if lone.any():
        mixed_files = [*files_with_hours, *table["file"][~lone & (hours != 24)].unique()]
        hours[lone & ~table["file"].isin(mixed_files).to_numpy()] = 24
    return table.assign(hours=hours), lone


def _unclear(row: pd.Series) -> InputError:
    return InputError(
        f"{row['file']}: the rows of station {row['station']} do not show how long a reading is. "
        "Give the length in a column named hours, or set gauges.hours."
    )


def all_at_midnight(table: pd.DataFrame) -> np.ndarray:
    """The daily rows of stations whose days are all stamped 00:00, and so may be labels."""
    daily = table["hours"].to_numpy() == 24
    if not (table["midnight"].to_numpy() & daily).any():
        return np.zeros(len(table), bool)
    series = number_sites(table, ["station", "network", "file"])[0]
    return daily & (np.bincount(series, daily & ~table["midnight"].to_numpy())[series] == 0)


def summed_to_hours(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """With readings of up to 30 minutes as whole hours; and the rows of hours that have gaps."""
    is_short = (table["hours"] > 0.01) & (table["hours"] < 0.501) & table["end_time"].notna()
    if not is_short.any():
        return table, table[:0]
    short = table[is_short]
    end, length = end_minutes(short), np.rint(short["hours"].to_numpy() * 60).astype(int)
    keys = {
        "site": number_sites(short)[0],
        "end": end,
        "length": length,
        "mm": short["precip_mm"].to_numpy(),
    }
    order = pd.DataFrame(keys).drop_duplicates().sort_values(["site", "end"]).index.to_numpy()
    short, site, end, length = short.iloc[order], keys["site"][order], end[order], length[order]
    hour_end = -(-end // 60) * 60
    is_first = (np.diff(site, prepend=-1) != 0) | (np.diff(hour_end, prepend=0) != 0)
    firsts, hour = np.flatnonzero(is_first), is_first.cumsum() - 1
    joins = end - length == np.where(is_first, hour_end - 60, np.roll(end, 1))
    whole = np.logical_and.reduceat(joins, firsts) & (
        np.maximum.reduceat(end, firsts) == hour_end[firsts]
    )
    ends = hour_end[firsts].astype("datetime64[m]").astype("datetime64[s]")
    sums = short.iloc[firsts].assign(
        end_time=ends,
        date=ends.astype("datetime64[D]").astype("datetime64[s]"),
        hours=np.float32(1),
        precip_mm=np.add.reduceat(short["precip_mm"].to_numpy(), firsts).round(6),
    )
    return pd.concat([table[~is_short], sums[whole]], ignore_index=True), short[~whole[hour]]
