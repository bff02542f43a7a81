"""Detecting that numbers which were read as rain, at times in UTC, are something else.

A wrong column, unit or time zone gives plausible single values, but leaves a symptom in the series:
a running total hardly ever falls, a temperature is never 0, and local time skips an hour in March.
The thresholds are set so that real rain shows no symptom, not even in a flood, a desert or the
mountains. `plausibility` decides what to do about one.

Most symptoms are judged on `figures`, a few counts and sums for each gauge. Those of the months can
be `combined`, so a year need not be in memory at once.
"""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from euradclim.core.timeline import EPOCH, is_daily
from euradclim.inputs.gauges.checking.checks import most_rain_mm
from euradclim.inputs.gauges.checking.ordered_rows import GAUGE_KEYS, OrderedRows

# The kinds of symptom.
MIXED = "mixed"  # several values for one time, as from several quantities
COUNTER = "counter"  # a running total
TOO_MUCH = "too much"  # a total that no climate gives
NEVER_DRY = "never dry"
METRES = "metres"  # amounts a thousand times too small
SKIPPED_HOUR = "skipped hour"  # local time in spring
REPEATED_HOUR = "repeated hour"  # local time in autumn
# The symptom that local time shows in each month in which the clocks change.
MONTHS_OF_CLOCK_CHANGE = {3: SKIPPED_HOUR, 10: REPEATED_HOUR}
# Longer than any rain in Europe without a dry hour, and without a dry day.
_NEVER_DRY_HOURS = 240
_NEVER_DRY_DAYS = 120

# The columns of `figures` that describe the steps from one reading to the next.
_STEP_COUNTS = ["from_wet", "rises", "falls", "stays"]
# How each of the figures of a gauge's months gives that of its year.
_AGGREGATIONS = {
    **dict.fromkeys(("file", "is_daily"), "first"),
    **dict.fromkeys(("start_h", "least"), "min"),
    **dict.fromkeys(("end_h", "highest", "is_fine"), "max"),
    **dict.fromkeys(("n", "clashes", "repeats", "hours", "total", "wet"), "sum"),
    **dict.fromkeys(_STEP_COUNTS, "sum"),
}


class Symptom(NamedTuple):
    """A sign that a station's series in a file is not rain at times in UTC.

    Attributes
    ----------
    kind
        One of this module's kinds, such as COUNTER.
    description
        What was seen, worded to follow "station X" in a message.
    hours
        The length of the record that shows it, or 0 for a clock change.
    """

    kind: str
    file: str
    station: str
    description: str
    hours: float = 0


def _no_figures() -> pd.DataFrame:
    return pd.DataFrame(columns=[*GAUGE_KEYS, *_AGGREGATIONS])


def figures(
    table: pd.DataFrame, max_24h_mm: float, chosen: np.ndarray | None = None
) -> pd.DataFrame:
    """Summarise each gauge's readings in the counts and sums on which symptoms are judged.

    Parameters
    ----------
    table
        Readings that have their lengths. Missing and negative amounts are ignored.
    max_24h_mm
        The setting `gauges.max_24h_mm`. A single impossible amount is no symptom, and is left out
        later. So it does not add to `total` and `hours`, and neither does a repeated time.
    chosen
        A mask of the rows to count, or None for all.

    Returns
    -------
    A row for each gauge, with GAUGE_KEYS and these columns:

    file, is_daily
        The file of its first reading, and whether that reading is daily.
    n, wet
        The number of its readings, and of those above 0.
    repeats, clashes
        The number that have the time of the reading before; and the number of those that also have
        another amount and are in the same file.
    hours, total
        The sum of the readings' lengths, and of their amounts in mm.
    start_h, end_h
        The start and the end of its record, in hours since 1970.
    least, highest
        Its smallest and its largest amount in mm.
    is_fine
        Whether any amount has more than two decimals.
    rises
        The number of steps to a larger amount, where a reading follows another without a gap.
    from_wet, falls, stays
        The number of steps without a gap that start above 0; and of those, the number to a smaller
        and to the same amount.
    """
    is_usable = (table["precip_mm"].to_numpy() >= 0) & (table["hours"].to_numpy() > 0)
    if chosen is not None:
        is_usable &= chosen
    if not is_usable.any():
        return _no_figures()
    rows = OrderedRows(table, is_usable)
    precip_mm = rows.precip_mm
    firsts = rows.firsts
    lasts = np.append(firsts[1:], len(precip_mm)) - 1
    previous_mm = np.roll(precip_mm, 1)
    rises = precip_mm > previous_mm
    falls = precip_mm < previous_mm
    from_wet = rows.follows & (previous_mm > 0)
    is_counted = ~rows.repeats & (precip_mm <= most_rain_mm(rows.hours, max_24h_mm))
    in_same_file = rows.file == np.roll(rows.file, 1)
    first_rows = table.iloc[rows.order[firsts]]
    return pd.DataFrame(
        {
            **{name: first_rows[name].to_numpy() for name in (*GAUGE_KEYS, "file")},
            "n": lasts - firsts + 1,
            "clashes": rows.sum_by_gauge(rows.repeats & (rises | falls) & in_same_file),
            "repeats": rows.sum_by_gauge(rows.repeats),
            "hours": rows.sum_by_gauge(rows.hours * is_counted),
            "start_h": rows.minutes[firsts] / 60 - rows.hours[firsts],
            "end_h": rows.minutes[lasts] / 60,
            "is_daily": is_daily(rows.hours[firsts]),
            "total": rows.sum_by_gauge(precip_mm * is_counted),
            "least": np.minimum.reduceat(precip_mm, firsts),
            "highest": np.maximum.reduceat(precip_mm, firsts),
            "is_fine": rows.sum_by_gauge(np.abs(precip_mm - precip_mm.round(2)) > 1e-6) > 0,
            "wet": rows.sum_by_gauge(precip_mm > 0),
            "from_wet": rows.sum_by_gauge(from_wet),
            "rises": rows.sum_by_gauge(rows.follows & rises),
            "falls": rows.sum_by_gauge(from_wet & falls),
            "stays": rows.sum_by_gauge(from_wet & ~(rises | falls)),
        }
    )


def combined(periods: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Combine the `figures` of consecutive periods, in order of time, into those of the whole."""
    parts = [part for part in periods if len(part)]
    if not parts:
        return _no_figures()
    return pd.concat(parts).groupby(GAUGE_KEYS, as_index=False).agg(_AGGREGATIONS)


def symptoms_in(gauges: pd.DataFrame, max_24h_mm: float) -> Iterator[Symptom]:
    """Yield the symptoms in the `figures` of a year: those of single gauges, and then of files."""
    if len(gauges):
        yield from _gauge_symptoms(gauges, max_24h_mm)
        yield from _files_in_metres(gauges, max_24h_mm)


def _is_mixed(gauges: pd.DataFrame) -> pd.Series:
    """Tell which gauges have several values for most of their times."""
    clashes_often = gauges["clashes"] >= 0.4 * gauges["n"]
    repeats_mostly = gauges["repeats"] >= 0.75 * gauges["n"]
    return (gauges["clashes"] >= 10) & (clashes_often | repeats_mostly)


def _is_counter(counts: pd.DataFrame) -> pd.Series:
    """Tell from their _STEP_COUNTS which series are running totals.

    Rain falls back about as often as it rises. A running total rises, and then holds its level.
    """
    steps = counts["from_wet"]
    falls = counts["falls"]
    rarely_falls = (falls <= 0.15 * steps) & (counts["rises"] >= 2 * falls + 3)
    holds_level = (counts["stays"] >= steps / 5) | ((falls == 0) & (steps >= 60))
    return (steps >= 20) & rarely_falls & holds_level


def _is_in_counter_file(gauges: pd.DataFrame) -> pd.Series:
    """Judge each file's gauges as one series, since each may be too short to tell by itself."""
    by_file = gauges[gauges["n"] > 5].groupby("file")[_STEP_COUNTS].sum()
    return gauges["file"].isin(by_file.index[_is_counter(by_file)])


def _is_never_dry(gauges: pd.DataFrame) -> pd.Series:
    """Tell which gauges have an almost unbroken record without any 0.

    A short record must also be steady and heavy throughout, as a temperature is.
    """
    long_record_h = np.where(gauges["is_daily"], 24 * _NEVER_DRY_DAYS, _NEVER_DRY_HOURS)
    is_long = gauges["hours"] >= long_record_h
    mean_mm = gauges["total"] / gauges["n"]
    can_be_judged = (gauges["n"] >= 28) & (gauges["hours"] >= 72)
    is_steady = can_be_judged & (mean_mm >= 5) & (gauges["least"] >= mean_mm / 4)
    is_unbroken = gauges["hours"] >= 0.9 * (gauges["end_h"] - gauges["start_h"])
    return (gauges["least"] > 0) & is_unbroken & (is_long | is_steady)


def _largest_total_mm(gauges: pd.DataFrame, max_24h_mm: float) -> pd.Series:
    """Return the most rain that each record can hold. One under a day gets the limit of a day."""
    return most_rain_mm(gauges["hours"].clip(lower=24), max_24h_mm)


def _describe(kind: str, gauge: dict[Any, Any]) -> str:
    """Word the `Symptom.description` for one row of `figures`."""
    if kind == MIXED:
        return "has several values for most of its times"
    if kind == COUNTER:
        return (
            f"rises {gauge['rises']} times and falls {gauge['falls']} times, as a running total "
            "does"
        )
    hours = gauge["hours"]
    duration = f"{hours / 24:.0f} days" if hours >= 72 else f"{hours:.0f} hours"
    if kind == TOO_MUCH:
        return f"has {gauge['total']:,.0f} mm in {duration}, which no climate gives"
    return f"is never dry in {duration}"


def _gauge_symptoms(gauges: pd.DataFrame, max_24h_mm: float) -> Iterator[Symptom]:
    """Yield each gauge's first symptom, in the order below: a running total is never dry either."""
    has_symptom = {
        MIXED: _is_mixed(gauges),
        COUNTER: _is_counter(gauges) | _is_in_counter_file(gauges),
        TOO_MUCH: gauges["total"] > _largest_total_mm(gauges, max_24h_mm),
        NEVER_DRY: _is_never_dry(gauges),
    }
    kinds = np.select(list(has_symptom.values()), list(has_symptom), default="")
    affected = kinds != ""
    for kind, gauge in zip(kinds[affected], gauges[affected].to_dict("records"), strict=True):
        description = _describe(kind, gauge)
        yield Symptom(str(kind), gauge["file"], gauge["station"], description, gauge["hours"])


def _files_in_metres(gauges: pd.DataFrame, max_24h_mm: float) -> Iterator[Symptom]:
    """Find files whose amounts are tiny, finer than gauges measure, and would be rain as metres."""
    fits_as_metres = 1000 * gauges["total"] <= _largest_total_mm(gauges, max_24h_mm)
    aggregations = {
        "fits_as_metres": "all",
        "total": "sum",
        "wet": "sum",
        "station": "first",
        "hours": "max",
        "highest": "max",
        "is_fine": "max",
    }
    files = gauges.assign(fits_as_metres=fits_as_metres).groupby("file").agg(aggregations)
    is_tiny = (files["wet"] >= 3) & (files["total"] < 0.05 * files["wet"])
    in_metres = files[files["fits_as_metres"] & is_tiny & files["is_fine"]]
    for file, summary in in_metres.to_dict("index").items():
        description = f"has amounts of at most {summary['highest']:.2g}, which can only be metres"
        yield Symptom(METRES, str(file), summary["station"], description, summary["hours"])


def _last_sunday(year: int, month: int) -> datetime:
    """Return the last Sunday of a month of 31 days."""
    last = datetime(year, month, 31)
    return last - timedelta(days=(last.weekday() + 1) % 7)


def _skipped_hour_start(minutes: np.ndarray) -> int | None:
    """Return the first missing time, if exactly one hour is missing from evenly spaced times."""
    times = np.unique(minutes)
    gaps = np.diff(times)
    if len(gaps) < 3:
        return None
    step = gaps.min()
    if step > 60 or (gaps != step).sum() != 1 or gaps.max() != step + 60:
        return None
    return int(times[gaps.argmax()] + step)


def _repeated_hour_start(repeated_minutes: np.ndarray) -> int | None:
    """Return the first of the repeated times, if there are any and all lie within one hour."""
    if len(repeated_minutes) and np.ptp(repeated_minutes) < 60:
        return int(repeated_minutes.min())
    return None


def _clock_change_on(table: pd.DataFrame, day: datetime, kind: str) -> Iterator[Symptom]:
    """Yield a symptom for each file whose readings skip or repeat an hour early on this day."""
    is_near = table["end_time"].between(day - timedelta(hours=24), day + timedelta(hours=30))
    nearby = np.flatnonzero(is_near & (table["hours"] <= 1))
    if not len(nearby):
        return
    rows = OrderedRows(table.iloc[nearby], np.ones(len(nearby), bool))
    minute_of_day = rows.minutes - (day - EPOCH) // timedelta(minutes=1)
    # A repeat with the same amount may be a mere copy of the row, unless it is dry.
    may_be_own_reading = (rows.precip_mm != np.roll(rows.precip_mm, 1)) | (rows.precip_mm == 0)
    for in_file in pd.Series(rows.file).groupby(rows.file).indices.values():
        if kind == SKIPPED_HOUR:
            verb = "skips"
            evidence = in_file
            start = _skipped_hour_start(minute_of_day[evidence])
        else:
            verb = "repeats"
            evidence = in_file[rows.repeats[in_file]]
            if not may_be_own_reading[evidence].any():
                continue
            start = _repeated_hour_start(minute_of_day[evidence])
        # Depending on the zone, the hour starts between 01:00 and 04:00.
        if start is not None and 60 <= start <= 240:
            time = day + timedelta(minutes=start)
            description = f"{verb} the hour from {time:%Y-%m-%d %H:%M}, as local time does"
            example = table.iloc[nearby[rows.order[evidence[0]]]]
            yield Symptom(kind, example["file"], example["station"], description)


def clock_changes(table: pd.DataFrame, year: int) -> Iterator[Symptom]:
    """Yield the symptoms of local time among a year's readings of an hour or less.

    Europe's clocks skip an hour on the last Sunday of March, and repeat one on that of October.
    """
    for month, kind in MONTHS_OF_CLOCK_CHANGE.items():
        yield from _clock_change_on(table, _last_sunday(year, month), kind)


def calendar_step(times: np.ndarray) -> str | None:
    """Return "a month" or "a year" if sorted, distinct times lie that far apart, or else None.

    They must all be on the first day of a month, or all on the last. Three or more may also share
    any other day.
    """
    if len(times) < 2:
        return None
    dates = times.astype("datetime64[D]")
    months = times.astype("datetime64[M]")
    days_into_month = (dates - months).astype(int)
    days_to_next_month = (months + 1 - dates).astype(int)
    on_first_or_last = (days_into_month == 0).all() or (days_to_next_month == 1).all()
    on_one_day = len(dates) > 2 and np.ptp(days_into_month) == 0
    if not (on_first_or_last or on_one_day):
        return None
    step_months = int(np.diff(months).astype(int).min())
    return {1: "a month", 12: "a year"}.get(step_months)
