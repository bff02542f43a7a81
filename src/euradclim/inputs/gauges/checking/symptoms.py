"""Signs that numbers read as rain at times in UTC are something else.

Each is one that real rain does not give, so that a flood, a desert and a mountain pass.
"""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from euradclim.core.timeline import is_daily
from euradclim.inputs.gauges.checking.checks import most_rain_mm
from euradclim.inputs.gauges.checking.ordered_rows import OrderedRows

MIXED, COUNTER, TOO_MUCH, NEVER_DRY, METRES = "mixed", "counter", "too much", "never dry", "metres"
SKIPPED_HOUR, REPEATED_HOUR = "skipped hour", "repeated hour"
MONTHS_OF_CLOCK_CHANGE = {3: SKIPPED_HOUR, 10: REPEATED_HOUR}
# Longer than any rain in Europe without a dry hour, and without a dry day.
_WET_HOURS, _WET_DAYS = 240, 120
_EPOCH = datetime(1970, 1, 1)


class Symptom(NamedTuple):
    """What a station of a file shows, in `words`. `hours` is the length of its record."""

    kind: str
    file: str
    station: str
    words: str
    hours: float = 0


_GAUGE = ["station", "network", "lat"]
# How the figures of a gauge's months give those of its year.
_COMBINED = {
    **dict.fromkeys(("file", "is_daily"), "first"),
    **dict.fromkeys(("start_h", "least"), "min"),
    **dict.fromkeys(("end_h", "highest", "is_fine"), "max"),
    **dict.fromkeys(("n", "clashes", "repeats", "hours", "total", "wet"), "sum"),
    **dict.fromkeys(("from_wet", "rises", "falls", "stays"), "sum"),
}


def figures(
    table: pd.DataFrame, max_24h_mm: float, chosen: np.ndarray | None = None
) -> pd.DataFrame:
    """Count what the signs are judged on, in a row for each gauge.

    `table` has the readings' lengths. Only the `chosen` rows count, if that mask is given. Single
    impossible values are no sign: they are left out later.
    """
    usable = (table["precip_mm"].to_numpy() >= 0) & (table["hours"].to_numpy() > 0)
    if chosen is not None:
        usable &= chosen
    if not usable.any():
        return pd.DataFrame(columns=[*_GAUGE, *_COMBINED])
    series = OrderedRows(table, usable)
    mm, hours, firsts, sums = series.mm, series.hours, series.firsts, series.sums
    before, lasts = np.roll(mm, 1), np.append(firsts[1:], len(mm)) - 1
    rises, falls = mm > before, mm < before
    from_wet, again = series.follows & (before > 0), series.repeats
    counted = ~again & (mm <= most_rain_mm(hours, max_24h_mm))
    first_rows = table.iloc[series.order[firsts]]
    return pd.DataFrame(
        {
            **{name: first_rows[name].to_numpy() for name in (*_GAUGE, "file")},
            "n": lasts - firsts + 1,
            "clashes": sums(again & (rises | falls) & (series.file == np.roll(series.file, 1))),
            "repeats": sums(again),
            "hours": sums(hours * counted),
            "start_h": series.minutes[firsts] / 60 - hours[firsts],
            "end_h": series.minutes[lasts] / 60,
            "is_daily": is_daily(hours[firsts]),
            "total": sums(mm * counted),
            "least": np.minimum.reduceat(mm, firsts),
            "highest": np.maximum.reduceat(mm, firsts),
            "is_fine": sums(np.abs(mm - mm.round(2)) > 1e-6) > 0,
            "wet": sums(mm > 0),
            "from_wet": sums(from_wet),
            "rises": sums(series.follows & rises),
            "falls": sums(from_wet & falls),
            "stays": sums(from_wet & ~(rises | falls)),
        }
    )


def combined(periods: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The `figures` of a longer period, from those of its parts in order of time."""
    parts = [part for part in periods if len(part)]
    if not parts:
        return pd.DataFrame(columns=[*_GAUGE, *_COMBINED])
    return pd.concat(parts).groupby(_GAUGE, as_index=False).agg(_COMBINED)


def _is_counter(each: pd.DataFrame) -> pd.Series:
    """Rain falls back about as often as it rises. A running total rises, and stays."""
    steps, rises, falls = each["from_wet"], each["rises"], each["falls"]
    holds = (each["stays"] >= steps / 5) | ((falls == 0) & (steps >= 60))
    return (steps >= 20) & (falls <= 0.15 * steps) & (rises >= 2 * falls + 3) & holds


def _is_never_dry(each: pd.DataFrame) -> pd.Series:
    """A short record must also be steady and heavy throughout, as a temperature is."""
    is_long = each["hours"] >= np.where(each["is_daily"], 24 * _WET_DAYS, _WET_HOURS)
    mean = each["total"] / each["n"]
    is_steady = (
        (each["n"] >= 28) & (each["hours"] >= 72) & (mean >= 5) & (each["least"] >= mean / 4)
    )
    is_unbroken = each["hours"] >= 0.9 * (each["end_h"] - each["start_h"])
    return (each["least"] > 0) & is_unbroken & (is_long | is_steady)


def _in_words(hours: float) -> str:
    return f"{hours / 24:.0f} days" if hours >= 72 else f"{hours:.0f} hours"


def _of_gauges(each: pd.DataFrame, max_24h_mm: float) -> Iterator[Symptom]:
    """A gauge shows only its first sign. Short series count as one, if a file has several."""
    together = each[each["n"] > 5].groupby("file")[["from_wet", "rises", "falls", "stays"]].sum()
    is_crowded = (each["clashes"] >= 0.4 * each["n"]) | (each["repeats"] >= 0.75 * each["n"])
    shown = {
        MIXED: (each["clashes"] >= 10) & is_crowded,
        COUNTER: _is_counter(each) | each["file"].isin(together.index[_is_counter(together)]),
        TOO_MUCH: each["total"] > most_rain_mm(each["hours"].clip(lower=24), max_24h_mm),
        NEVER_DRY: _is_never_dry(each),
    }
    kinds = np.select(list(shown.values()), list(shown), "")
    for kind, gauge in zip(kinds[kinds != ""], each[kinds != ""].to_dict("records"), strict=True):
        length = _in_words(gauge["hours"])
        words = {
            MIXED: "has several values for most of its times",
            COUNTER: f"rises {gauge['rises']} times and falls {gauge['falls']} times, as a running "
            "total does",
            TOO_MUCH: f"has {gauge['total']:,.0f} mm in {length}, which no climate gives",
            NEVER_DRY: f"is never dry in {length}",
        }
        yield Symptom(str(kind), gauge["file"], gauge["station"], words[kind], gauge["hours"])


def _metres(each: pd.DataFrame, max_24h_mm: float) -> Iterator[Symptom]:
    """Files whose amounts are finer than gauges measure, and would be rain if they were metres."""
    fits = 1000 * each["total"] <= most_rain_mm(each["hours"].clip(lower=24), max_24h_mm)
    how = {"fits": "all", "total": "sum", "wet": "sum", "station": "first"}
    how |= dict.fromkeys(("hours", "highest", "is_fine"), "max")
    files = each.assign(fits=fits).groupby("file").agg(how)
    is_small = files["fits"] & (files["wet"] >= 3) & (files["total"] < 0.05 * files["wet"])
    for file, own in files[is_small & files["is_fine"]].to_dict("index").items():
        words = f"has amounts of at most {own['highest']:.2g}, which can only be metres"
        yield Symptom(METRES, str(file), own["station"], words, own["hours"])


def _last_sunday(year: int, month: int) -> datetime:
    last = datetime(year, month, 31)
    return last - timedelta(days=(last.weekday() + 1) % 7)


def _skipped(minutes: np.ndarray) -> int | None:
    """The first missing time, if exactly one hour is missing from regular rows."""
    times = np.unique(minutes)
    gaps = np.diff(times)
    if len(gaps) < 3 or (step := gaps.min()) > 60 or (gaps != step).sum() != 1:
        return None
    return int(times[gaps.argmax()] + step) if gaps.max() == step + 60 else None


def _repeated(minutes: np.ndarray) -> int | None:
    """The first of the times, if all lie within an hour."""
    return int(minutes.min()) if len(minutes) and np.ptp(minutes) < 60 else None


def clock_changes(table: pd.DataFrame, year: int) -> Iterator[Symptom]:
    """Europe's clocks skip an hour on the last Sunday of March, and repeat one in October."""
    for month, kind in MONTHS_OF_CLOCK_CHANGE.items():
        day = _last_sunday(year, month)
        near = table["end_time"].between(day - timedelta(hours=24), day + timedelta(hours=30))
        if not len(rows := np.flatnonzero(near & (table["hours"] <= 1))):
            continue
        series = OrderedRows(table.iloc[rows], np.ones(len(rows), bool))
        minutes = series.minutes - (day - _EPOCH) // timedelta(minutes=1)
        # Rows with the same amount may only be there twice, unless they are dry.
        differ = (series.mm != np.roll(series.mm, 1)) | (series.mm == 0)
        for own in pd.Series(series.file).groupby(series.file).indices.values():
            again = own[series.repeats[own]]
            first = _skipped(minutes[own]) if month == 3 else _repeated(minutes[again])
            if first is not None and 60 <= first <= 240 and (month == 3 or differ[again].any()):
                verb, time = "skips" if month == 3 else "repeats", day + timedelta(minutes=first)
                words = f"{verb} the hour from {time:%Y-%m-%d %H:%M}, as local time does"
                shown = table.iloc[rows[series.order[(again if month == 10 else own)[0]]]]
                yield Symptom(kind, shown["file"], shown["station"], words)


def signs_in(each: pd.DataFrame, max_24h_mm: float) -> Iterator[Symptom]:
    """The signs in the `figures` of a year."""
    if len(each):
        yield from _of_gauges(each, max_24h_mm)
        yield from _metres(each, max_24h_mm)


def calendar_step(times: np.ndarray) -> str | None:
    """The step in words, if these distinct times, in order, lie whole months or years apart."""
    dates, months = times.astype("datetime64[D]"), times.astype("datetime64[M]")
    day, to_next = (dates - months).astype(int), (months + 1 - dates).astype(int)
    at_an_end = (day == 0).all() or (to_next == 1).all()
    if len(dates) < 2 or not (at_an_end or (len(dates) > 2 and np.ptp(day) == 0)):
        return None
    return {1: "a month", 12: "a year"}.get(int(np.diff(months).astype(int).min()))
