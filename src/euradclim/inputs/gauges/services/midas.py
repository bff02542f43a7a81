"""The Met Office's MIDAS Open rain files. A site can have several gauges, each with an id."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from euradclim.inputs.gauges.service import Service, service_format
from euradclim.inputs.gauges.station_lists import StationPeriod
from euradclim.inputs.tables.text_table import TextTable


def _places(preamble: Sequence[str]) -> list[StationPeriod]:
    found = re.findall(r"^location,G,(-?[\d.]+),(-?[\d.]+)", "".join(preamble), re.M)
    return [StationPeriod("", float(lat), float(lon)) for lat, lon in found]


def _suspect(table: TextTable) -> np.ndarray:
    """Not yet checked, an accumulation by the flag's first digit of 5, or suspect by its third."""
    flag = table.numbers("flag")
    return (table.numbers("version") != 1) | (flag // 10_000 == 2) | (flag // 100 % 10 == 1)


def _clock_h(table: TextTable) -> np.ndarray:
    hours, minutes = np.divmod(table.numbers("clock"), 100)
    return hours + minutes / 60


_ROW = {
    "station": "id",
    "version": "version_num",
    "flag": "prcp_amt_q",
    "amount": "prcp_amt",
}
_HOURLY = Service(
    "MIDAS hourly",
    "MIDAS",
    "GB",
    _ROW | {"date": "ob_end_time", "count": "ob_hour_count"},
    "%Y-%m-%d %H:%M:%S",
    hours=lambda table: np.nan_to_num(table.numbers("count")),
    suspect=_suspect,
    places=_places,
)
_DAILY = replace(
    _HOURLY,
    name="MIDAS daily",
    columns=_ROW | {"date": "ob_date", "clock": "ob_end_ctime", "count": "ob_day_cnt"},
    ends_after_h=_clock_h,
    hours=lambda table: 24 * np.nan_to_num(table.numbers("count")),
)

FORMAT = service_format(_HOURLY, _DAILY)
