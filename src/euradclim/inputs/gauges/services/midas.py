"""The Met Office, UK: the hourly and daily rain files of MIDAS Open.

A file is of one site, whose position is in the preamble. A site can have several gauges, each with
an id. The amounts are in mm::

    location,G,51.4,-0.8
    data
    ob_end_time,id,ob_hour_count,version_num,prcp_amt,prcp_amt_q
    2020-07-01 06:00:00,9,1,1,1.5,6
    end data

Each row states its own end and length. In a daily file those are ob_date with the time of day
ob_end_ctime, and a number of days. A row without a length gets 0 hours, so that it is reported and
left out.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from euradclim.inputs.gauges.service import Service, service_format
from euradclim.inputs.gauges.station_lists import StationPeriod
from euradclim.inputs.tables.text_table import TextTable

_LOCATION_LINE = re.compile(r"^location,G,(-?[\d.]+),(-?[\d.]+)", re.M)


def _read_preamble(preamble: Sequence[str]) -> list[StationPeriod]:
    positions = _LOCATION_LINE.findall("".join(preamble))
    return [StationPeriod("", float(lat), float(lon)) for lat, lon in positions]


def _is_suspect(table: TextTable) -> np.ndarray:
    """Find the values that are unchecked, or that their five-digit quality flag marks."""
    flag = table.numbers("flag")
    is_unchecked = table.numbers("version") != 1
    is_accumulation = flag // 10_000 == 2  # the first digit
    is_flagged_suspect = flag // 100 % 10 == 1  # the third digit
    return is_unchecked | is_accumulation | is_flagged_suspect


def _time_of_day_h(table: TextTable) -> np.ndarray:
    """Convert the time of reading from HHMM to hours."""
    hours, minutes = np.divmod(table.numbers("clock"), 100)
    return hours + minutes / 60


_COMMON_COLUMNS = {
    "station": "id",
    "version": "version_num",
    "flag": "prcp_amt_q",
    "amount": "prcp_amt",
}
_HOURLY = Service(
    name="MIDAS hourly",
    network="MIDAS",
    country="GB",
    columns=_COMMON_COLUMNS | {"date": "ob_end_time", "count": "ob_hour_count"},
    time_format="%Y-%m-%d %H:%M:%S",
    hours=lambda table: np.nan_to_num(table.numbers("count")),
    suspect=_is_suspect,
    read_preamble=_read_preamble,
)
_DAILY = replace(
    _HOURLY,
    name="MIDAS daily",
    columns=_COMMON_COLUMNS | {"date": "ob_date", "clock": "ob_end_ctime", "count": "ob_day_cnt"},
    ends_after_h=_time_of_day_h,
    hours=lambda table: 24 * np.nan_to_num(table.numbers("count")),
)

FORMAT = service_format(_HOURLY, _DAILY)
