"""Testing the guesses that a plain table's column names need, against its values.

A name like `rain`, `id` or `duration` has a usual meaning, which is taken. If the values speak for
another meaning, the run stops and names the setting that settles it.
"""

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError
from euradclim.core.timeline import LONGEST_DAY_H

_SET_UNIT = "Set gauges.unit (mm, 0.1 mm, inch or m), or write it in the header, like precip_mm."


class UnstatedUnit:
    """Checks that amounts without a stated unit can be taken as millimetres.

    Pass all amounts to `add`, and then call `require_millimetres`. A column whose title is in use
    for several units raises InputError at once.

    Parameters
    ----------
    title
        The title of the column of amounts.
    header_keys
        The `column_key` of every column in the table.
    """

    def __init__(self, file: str, title: str, header_keys: list[str]) -> None:
        self._lead = f"{file}: {title} does not say its unit"
        # NOAA writes tenths, millimetres and inches under PRCP, and ECA&D writes tenths under RR.
        if title.lower().strip() == "prcp" or (title.lower() == "rr" and "qrr" in header_keys):
            raise InputError(f"{self._lead}, and that name is used for several. {_SET_UNIT}")
        self._wet_count = 0
        self._largest = 0.0
        # The number of decimals that the amounts need, where 3 stands for any more too.
        self._decimals = 0

    def add(self, amounts: np.ndarray) -> None:
        """Take account of the amounts in one piece of the table."""
        wet = amounts[amounts > 0]
        self._wet_count += len(wet)
        self._largest = max(self._largest, wet.max(initial=0))
        while self._decimals < 3:
            if np.allclose(wet, wet.round(self._decimals), rtol=0, atol=1e-6):
                break
            self._decimals += 1

    def require_millimetres(self) -> None:
        """Raise InputError if the amounts look like tenths of a millimetre or like inches."""
        if self._decimals == 0 and (self._largest >= 10 or self._wet_count >= 20):
            raise InputError(f"{self._lead}, and whole numbers may be tenths. {_SET_UNIT}")
        if self._decimals == 2 and self._largest < 10:
            raise InputError(f"{self._lead}, and small hundredths may be inches. {_SET_UNIT}")


def require_station_ids(readings: pd.DataFrame, file: str, title: str) -> None:
    """Raise InputError if the column taken as the station, like `id`, seems to number the rows.

    That is so if no id repeats, while at least half of the rows repeat a position, each time at
    another moment.
    """
    if len(readings) < 2 or not readings["station"].is_unique:
        return
    repeats_moment = readings.duplicated(["lat", "lon", "date", "end_time"])
    repeats_position = readings.duplicated(["lat", "lon"])
    if repeats_position.mean() >= 0.5 and not repeats_moment.any():
        raise InputError(
            f"{file}: {title} differs in every row, also at one position, so it may only number "
            "the rows. Name the station's column: gauges.columns: {station: ...}."
        )


def require_hours(readings: pd.DataFrame, file: str, title: str) -> None:
    """Raise InputError unless a column like `duration` can be the readings' length in hours.

    Most lengths must be no more than a day, and at least half must be within 5% of the time since
    the station's previous row.
    """
    ordered = readings.sort_values("end_time")
    length_h = ordered["hours"]
    steps = ordered.groupby("station", observed=True)["end_time"].diff()
    gap_h = pd.to_timedelta(steps).dt.total_seconds() / 3600
    has_gap = gap_h > 0
    agrees = (gap_h - length_h).abs()[has_gap] <= length_h[has_gap] / 20
    if (length_h > LONGEST_DAY_H).mean() >= 0.5 or agrees.mean() < 0.5:
        raise InputError(
            f"{file}: {title} does not fit the rows' spacing as a length in hours. Say what it is "
            f"in gauges.columns: {{hours: {title}}}, {{minutes: {title}}}, or {{hours: null}} if "
            "it is something else."
        )
