"""The times in a plain table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from euradclim.core.dates import DateError, parse_times
from euradclim.core.errors import InputError
from euradclim.inputs.user_table import Table

HOUR = np.timedelta64(3600, "s")


class Times:
    """Each row's `date` as written, its time in `utc`, and whether that is written as 00:00.

    `utc` is NaT without a time of day. A local time that occurs twice is `repeated`, and is taken
    as its first occurrence.
    """

    def __init__(self, table: Table, name: str, zone: str, order: str | None) -> None:
        texts, codes = table.distinct(name)
        for clock, late in (("time", None), ("hour", 0), ("start_hour", 1)):
            if name == "end_time" and clock in table:
                clocks, own = table.distinct(clock)
                if late is not None:
                    clocks = [f"{int(h) + late}:00" if h.isdecimal() else h for h in clocks]
                codes, pairs = pd.factorize(codes.astype(int) * len(clocks) + own)
                texts = [f"{texts[p // len(clocks)]} {clocks[p % len(clocks)]}" for p in pairs]
        try:
            stamps = parse_times(texts, order)
        except DateError as error:
            raise table.error(codes == error.position, error.cause, error.remedy) from None
        local = pd.DatetimeIndex([stamp.local for stamp in stamps]).as_unit("s")
        offset = pd.TimedeltaIndex([stamp.offset for stamp in stamps])
        has_clock = np.array([stamp.has_clock for stamp in stamps], bool)
        first, second = (
            local.tz_localize(zone, np.full(len(local), summer), "NaT").tz_convert(None)
            for summer in (True, False)
        )
        utc = (local - offset).where(offset.notna(), first).as_unit("s")
        if (never := utc.isna() & has_clock).any():
            cause = f"{texts[never.argmax()]!r} never occurs in {zone}"
            raise table.error(codes == never.argmax(), cause, "Add its UTC offset, like +02:00.")
        self.date, self.utc = (
            local.normalize().to_numpy()[codes],
            utc.where(has_clock).to_numpy()[codes],
        )
        self.midnight = (has_clock & (local == local.normalize()))[codes]
        self.repeated = (has_clock & offset.isna() & (first != second))[codes]


class ClockChanges:
    """Holds back rows whose local time occurs twice, until their order tells which is which."""

    def __init__(self) -> None:
        self.held: list[pd.DataFrame] = []
        self.forwards = 0

    def without_repeated(self, readings: pd.DataFrame, repeated: np.ndarray) -> pd.DataFrame:
        if not repeated.any():
            return readings
        steps = readings.groupby("station", observed=True)["end_time"].diff().dropna()
        self.forwards += int(np.sign(steps.to_numpy().astype(np.int64)).sum())
        self.held.append(readings[repeated])
        return readings[~repeated]

    def resolved(self, zone: str) -> Iterator[pd.DataFrame]:
        if not self.held:
            return
        rows = pd.concat(self.held, ignore_index=True)
        rows = rows.astype(dict.fromkeys(self.held[0].select_dtypes("category"), "category"))
        twins = rows.groupby(["station", "network", "end_time"], observed=True)["row"]
        if (unclear := twins.transform("size") != 2).any():
            row = rows[unclear].iloc[0]
            raise InputError(
                f"{row['file']}, row {row['row']}: its time occurs twice in {zone}, and the "
                "station does not have one row for each. Add its UTC offset, like +02:00."
            )
        later = twins.cumcount(ascending=self.forwards >= 0).to_numpy()
        yield rows.assign(end_time=rows["end_time"].to_numpy() + later * HOUR)
