"""Met Éireann: a station a file, with its position above the readings and its id in the name."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from euradclim.inputs.gauges.service import Service, service_format
from euradclim.inputs.gauges.station_lists import Numbering, StationPeriod
from euradclim.inputs.tables.text_table import TextTable


def _places(preamble: Sequence[str]) -> list[StationPeriod]:
    found = re.findall(r"Latitude: *(\d+\.\d+) *, *Longitude: *(-?\d+\.\d+)", "".join(preamble))
    return [StationPeriod("", float(lat), float(lon)) for lat, lon in found]


def _suspect(table: TextTable) -> np.ndarray:
    """Estimates; and indicators 2 and 3, which mean a trace or else a sum of several readings."""
    flag = table.numbers("flag")
    return (flag >= 4) | ((flag >= 2) & (table.numbers("amount") > 0.1))


_HOURLY = Service(
    "Met Éireann hourly",
    "Met Eireann",
    "IE",
    {"date": "date", "flag": -1, "amount": "rain"},
    hours=1,
    suspect=_suspect,
    places=_places,
    numbering=Numbering(spell=lambda name: re.sub(r"^[dh]ly(?=\d)", "", name)),
    start=r"\A\W*Station Name:(?s:.*)\n\d\d-[a-z]{3}-\d{4} \d\d:00,",
)
_DAILY = replace(_HOURLY, name="Met Éireann daily", hours=24)
_DAYS = r"\A\W*Station Name:(?s:.*)\ndate:\W*{0} to {0} (?i:utc)"

FORMAT = service_format(
    _HOURLY,
    replace(_DAILY, ends_after_h=24, start=_DAYS.format("00")),
    replace(_DAILY, ends_after_h=33, start=_DAYS.format("09")),
    replace(_DAILY, element="day", start=r"\A\W*Station Name:(?s:.*)\ndate,ind,"),
)
