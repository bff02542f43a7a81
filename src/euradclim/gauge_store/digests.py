"""Digests of checked readings by day, by month and for the year. Jobs depend on these.

Each reading has a 64-bit hash, and a period's digest is the sum of its readings' hashes. A sum does
not depend on the rows' order or on which batch holds them, and a part can be taken out again.
The formulas are part of the stored format: a change would make every merged day stale.

The labels are:

    YYYYMMDD         the readings that overlap that day, as far as they decide its values
    YYYYMMDD hourly  those of them that are one hour long
    YYYYMMDD short   those of them that are shorter than a day
    YYYYMM           the daily readings dated in that month, which detect the measuring intervals
    year             all readings with all their columns
"""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from euradclim.core.timeline import SHORTEST_DAY_H
from euradclim.gauge_store.compact import CompactReadings
from euradclim.science.gauges import LATE
from euradclim.science.gauges.sites import SITE

# The columns that describe a series, but do not change the values of a merged day.
DESCRIPTION = ["country", "element", "interval", "interval_source"]
_PROJECTED = ["x", "y"]
_ROW_COLUMNS = ["date", "end_time", "hours", "precip_mm", LATE]
# Sums of hashes wrap around like 64-bit integers.
_MODULUS = 1 << 64


def _mixed(values: np.ndarray) -> np.ndarray:
    """Scramble 64-bit values so that every bit affects every other.

    This is the finaliser of SplitMix64 (Steele et al. 2014).
    """
    values = (values ^ (values >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(31))


def _series_hashes(readings: CompactReadings, columns: list[str]) -> np.ndarray:
    """Return, for each row, a hash of these columns of its series."""
    column_values = [readings.series[name].tolist() for name in columns]
    hashes = []
    for series_values in zip(*column_values, strict=True):
        hashes.append(hashlib.sha256(json.dumps(series_values).encode()).digest()[:8])
    return readings.per_row(np.frombuffer(b"".join(hashes), "<u8"))


def _seconds(times: np.ndarray) -> np.ndarray:
    """Return times as whole seconds since 1970."""
    return times.astype("datetime64[s]", copy=False).view(np.int64)


def value_hashes(readings: CompactReadings) -> np.ndarray:
    """Return, for each row, a hash of its interval and its amount."""
    interval = _seconds(readings.rows["end_time"]) + readings.rows["hours"]
    amount = np.ascontiguousarray(readings.rows["precip_mm"], np.float64)
    return _mixed(_mixed(interval.view(np.uint64)) ^ amount.view(np.uint64))


def _sums_by(periods: np.ndarray, hashes: np.ndarray, unit: str, suffix: str = "") -> Counter[str]:
    """Sum the rows' hashes by period, under labels like YYYYMMDD or YYYYMM plus `suffix`.

    `periods` is each row's day or month (`unit` D or M), counted from 1970.
    """
    if not len(periods):
        return Counter()
    first = periods.min()
    totals = np.zeros(periods.max() - first + 1, np.uint64)
    np.add.at(totals, periods - first, hashes)
    labels = (first + np.arange(len(totals))).astype(f"datetime64[{unit}]").astype(str)
    return Counter(
        {
            label.replace("-", "") + suffix: int(total)
            for label, total in zip(labels, totals, strict=True)
            if total
        }
    )


def hash_sums(readings: CompactReadings) -> Counter[str]:
    """Sum the readings' hashes under each label. The sums of several batches can be added."""
    rows = readings.rows
    hours = rows["hours"]
    late = rows[LATE].astype(np.int64).view(np.uint64)
    hashes = _mixed(value_hashes(readings) + _series_hashes(readings, SITE) + late)

    # A reading counts for the day in which it ends, and for the one in which it starts.
    end_hour = _seconds(rows["end_time"]) // 3600
    last_day = (end_hour - 1) // 24
    first_day = (end_hour - hours) // 24
    spans_midnight = first_day != last_day
    sums = _sums_by(last_day, hashes, "D")
    sums.update(_sums_by(first_day[spans_midnight], hashes[spans_midnight], "D"))
    sums.update(_sums_by(last_day[hours == 1], hashes[hours == 1], "D", " hourly"))
    is_short = hours < SHORTEST_DAY_H
    sums.update(_sums_by(last_day[is_short], hashes[is_short], "D", " short"))
    starts_earlier = is_short & spans_midnight
    sums.update(_sums_by(first_day[starts_earlier], hashes[starts_earlier], "D", " short"))

    # Months and the year also depend on the rows' dates and on the description of their series.
    dates = _seconds(rows["date"]).view(np.uint64)
    described = _mixed(hashes + _series_hashes(readings, DESCRIPTION) + dates)
    daily = hours >= SHORTEST_DAY_H
    months = rows["date"][daily].astype("datetime64[M]").view(np.int64)
    sums.update(_sums_by(months, described[daily], "M"))
    # In whole metres, as the last digits depend on the processor and on the version of PROJ.
    metres = CompactReadings(readings.series[_PROJECTED].round(), rows)
    sums["year"] = int(_mixed(described + _series_hashes(metres, _PROJECTED)).sum(dtype=np.uint64))
    return sums


def hash_sums_of_tables(tables: Iterable[pd.DataFrame]) -> Counter[str]:
    """Return `hash_sums` for a year's table of checked readings, which is given in parts.

    The table may lack the column of late minutes.
    """
    sums: Counter[str] = Counter()
    shared = [*SITE, *DESCRIPTION, *_PROJECTED]
    for table in tables:
        if LATE not in table:
            table = table.assign(**{LATE: np.int8(0)})
        sums.update(hash_sums(CompactReadings.from_table(table, shared, _ROW_COLUMNS)))
    return sums


def as_digests(sums: Mapping[str, int]) -> dict[str, str]:
    """Format sums of hashes as hexadecimal digests. A period without readings gets none."""
    wrapped = {label: total % _MODULUS for label, total in sorted(sums.items())}
    return {label: f"{total:016x}" for label, total in wrapped.items() if total}


def changes_by_day(before: Mapping[str, int], after: Mapping[str, int]) -> dict[str, str]:
    """Compare two sets of `hash_sums`, and return a digest of each day's difference, if any."""
    days = (label for label in {*before, *after} if len(label) == 8 and label.isdigit())
    return as_digests({day: after.get(day, 0) - before.get(day, 0) for day in days})
