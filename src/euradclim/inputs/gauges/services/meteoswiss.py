"""MeteoSwiss: the open data of its stations (ogd-smn_*), by 10 minutes, hour or day.

The amounts are in mm, and their column's title tells the time step::

    station_abbr;reference_timestamp;rre150h0
    BER;01.06.2018 16:00;1.2

A day is stamped 00:00 and ends at D+1 06:00. Shorter readings end at their stamp, except that hours
before 2018 end 40 minutes after it.

Positions come from ogd-smn_meta_stations.csv, which is read as a plain station list.
"""

import numpy as np

from euradclim.inputs.gauges.service import Hours, Service, service_format
from euradclim.inputs.gauges.times import parse_fixed_times
from euradclim.inputs.tables.text_table import TextTable

_TIME_FORMAT = "%d.%m.%Y %H:%M"


def _layout(step: str, amount: str, hours: float, ends_after_h: Hours = 0) -> Service:
    """Describe the files of one time step, whose amounts are in the column titled `amount`."""
    return Service(
        name=f"MeteoSwiss {step}",
        network="MeteoSwiss",
        country="CH",
        columns={"station": "station_abbr", "date": "reference_timestamp", "amount": amount},
        time_format=_TIME_FORMAT,
        ends_after_h=ends_after_h,
        hours=hours,
    )


def _hour_ends_after_h(table: TextTable) -> np.ndarray:
    """Return the time from each hour's stamp to its end. Before 2018, 16:00 meant 15:40-16:40."""
    is_before_2018 = parse_fixed_times(table, "date", _TIME_FORMAT) < np.datetime64("2018")
    return np.where(is_before_2018, 40 / 60, 0)


FORMAT = service_format(
    _layout("10-minute", "rre150z0", hours=1 / 6),
    _layout("hourly", "rre150h0", hours=1, ends_after_h=_hour_ends_after_h),
    _layout("daily", "rre150d0", hours=24, ends_after_h=24 + 6),
)
