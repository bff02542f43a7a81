"""Met Éireann, Ireland: a CSV file for each station, by hour (hly*) or by day (dly*).

The position is in the preamble, and the id is the number in the file's name::

    Station Name: A
    Latitude:53.4 ,Longitude: -6.2
    date: - 09 to 09 utc

    date,ind,rain
    01-jul-2020,0,1.5

The amounts are in mm. Several columns may be titled `ind`, and the rain's indicator is the one just
before it. The preamble of a daily file may say when its days end; otherwise that is open.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from euradclim.inputs.gauges.service import Service, service_format
from euradclim.inputs.gauges.station_lists import Numbering, StationPeriod
from euradclim.inputs.tables.text_table import TextTable

_POSITION = re.compile(r"Latitude: *(\d+\.\d+) *, *Longitude: *(-?\d+\.\d+)")
# The file's start, up to the start of any later line.
_UP_TO_A_LINE = r"\A\W*Station Name:(?s:.*)\n"


def _read_preamble(preamble: Sequence[str]) -> list[StationPeriod]:
    positions = _POSITION.findall("".join(preamble))
    return [StationPeriod("", float(lat), float(lon)) for lat, lon in positions]


def _is_suspect(table: TextTable) -> np.ndarray:
    """Find the estimates and the sums of several readings.

    The indicator is 4 or more for an estimate. 2 and 3 mean either a trace or a sum, and an amount
    above 0.1 mm is no trace.
    """
    indicator = table.numbers("flag")
    return (indicator >= 4) | ((indicator >= 2) & (table.numbers("amount") > 0.1))


_HOURLY = Service(
    name="Met Éireann hourly",
    network="Met Eireann",
    country="IE",
    columns={"date": "date", "flag": -1, "amount": "rain"},
    hours=1,
    suspect=_is_suspect,
    read_preamble=_read_preamble,
    numbering=Numbering(normalise=lambda station: re.sub(r"^[dh]ly(?=\d)", "", station)),
    head_pattern=_UP_TO_A_LINE + r"\d\d-[a-z]{3}-\d{4} \d\d:00,",
)
_DAILY = replace(_HOURLY, name="Met Éireann daily", hours=24)
_DAYS_TO_MIDNIGHT = replace(
    _DAILY, ends_after_h=24, head_pattern=_UP_TO_A_LINE + r"date:\W*00 to 00 (?i:utc)"
)
_DAYS_TO_NINE = replace(
    _DAILY, ends_after_h=24 + 9, head_pattern=_UP_TO_A_LINE + r"date:\W*09 to 09 (?i:utc)"
)
_DAYS_WITH_OPEN_END = replace(_DAILY, element="day", head_pattern=_UP_TO_A_LINE + "date,ind,")

FORMAT = service_format(_HOURLY, _DAYS_TO_MIDNIGHT, _DAYS_TO_NINE, _DAYS_WITH_OPEN_END)
