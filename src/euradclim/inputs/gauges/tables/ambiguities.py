"""What a plain table's names leave open, and whether its values settle that."""

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError
from euradclim.core.timeline import LONGEST_DAY_H

_SET_UNIT = "Set gauges.unit (mm, 0.1 mm, inch or m), or write it in the header, like precip_mm."


class UnstatedUnit:
    """Amounts without a unit are millimetres, unless they look like tenths or inches."""

    def __init__(self, file: str, name: str, header_keys: list[str]) -> None:
        self.words = f"{file}: {name} does not say its unit"
        # NOAA writes tenths, millimetres and inches under PRCP, and ECA&D writes tenths under RR.
        if name.lower().strip() == "prcp" or (name.lower() == "rr" and "qrr" in header_keys):
            raise InputError(f"{self.words}, and that name is used for several. {_SET_UNIT}")
        self.wet, self.largest, self.decimals = 0, 0.0, 0

    def add(self, amounts: np.ndarray) -> None:
        wet = amounts[amounts > 0]
        self.wet, self.largest = self.wet + len(wet), max(self.largest, wet.max(initial=0))
        while self.decimals < 3 and not np.allclose(wet, wet.round(self.decimals), 0, 1e-6):
            self.decimals += 1

    def require_millimetres(self) -> None:
        if self.decimals == 0 and (self.largest >= 10 or self.wet >= 20):
            raise InputError(f"{self.words}, and whole numbers may be tenths. {_SET_UNIT}")
        if self.decimals == 2 and self.largest < 10:
            raise InputError(f"{self.words}, and small hundredths may be inches. {_SET_UNIT}")


def require_station_ids(readings: pd.DataFrame, file: str, name: str) -> None:
    """A column `id` may only number the rows."""
    if len(readings) < 2 or not readings["station"].is_unique:
        return
    moments = readings.duplicated(["lat", "lon", "date", "end_time"])
    if readings.duplicated(["lat", "lon"]).mean() >= 0.5 and not moments.any():
        raise InputError(
            f"{file}: {name} differs in every row, also at one position, so it may only number the "
            "rows. Name the station's column: gauges.columns: {station: ...}."
        )


def require_hours(readings: pd.DataFrame, file: str, name: str) -> None:
    """A column `duration` is a reading's length in hours only if the rows' spacing agrees."""
    ordered = readings.sort_values("end_time")
    steps = ordered.groupby("station", observed=True)["end_time"].diff()
    gap = pd.to_timedelta(steps).dt.total_seconds() / 3600
    agrees = (gap - ordered["hours"]).abs()[gap > 0] <= ordered["hours"][gap > 0] / 20
    if (ordered["hours"] > LONGEST_DAY_H).mean() >= 0.5 or agrees.mean() < 0.5:
        raise InputError(
            f"{file}: {name} does not fit the rows' spacing as a length in hours. Say what it is "
            f"in gauges.columns: {{hours: {name}}}, {{minutes: {name}}}, or {{hours: null}} if it "
            "is something else."
        )
