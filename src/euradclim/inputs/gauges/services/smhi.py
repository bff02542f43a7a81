"""SMHI, Sweden: a CSV file for each station, by day or by hour.

The first two lines give the station's id, as Stationsnummer or Klimatnummer. A later block of the
preamble has a line for each period at one position; these can be unsorted and can overlap.

The amounts are in mm, each with a quality flag. A daily row gives the start and the end of its
reading in UTC. An hourly row gives only the end, and the spacing of the rows gives its length.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from euradclim.inputs.gauges.service import Service, service_format
from euradclim.inputs.gauges.station_lists import StationPeriod
from euradclim.inputs.gauges.times import parse_fixed_times
from euradclim.inputs.tables.text_table import TextTable

_TIME_FORMAT = "%Y-%m-%d %H:%M:%S"
# A period in the preamble: its first and last date, the height, the latitude and the longitude.
_PERIOD_LINE = re.compile(
    r"(\d{4}-\d\d-\d\d)[^;]*;(\d{4}-\d\d-\d\d)[^;]*;[^;]*;(\d+\.\d+);(\d+\.\d+)"
)
# Y is mostly a value that has had only a rough check, and some stations have no other.
_ACCEPTED_FLAGS = ["G", "Y"]


def _station_id(preamble: Sequence[str]) -> str:
    """Read the id from the first two lines, a header and its values. Returns "" if it is absent."""
    if len(preamble) < 2:
        return ""
    titles = preamble[0].strip().split(";")
    values = preamble[1].strip().split(";")
    fields = dict(zip(titles, values, strict=False))
    return fields.get("Stationsnummer") or fields.get("Klimatnummer") or ""


def _read_preamble(preamble: Sequence[str]) -> list[StationPeriod]:
    station = _station_id(preamble)
    periods = []
    for line in preamble:
        if match := _PERIOD_LINE.match(line):
            first, last, lat, lon = match.groups()
            periods.append(
                StationPeriod(
                    station,
                    float(lat),
                    float(lon),
                    first=np.datetime64(first, "s"),
                    last=np.datetime64(last, "s"),
                )
            )
    return periods


def _length_h(table: TextTable) -> np.ndarray:
    """Return each reading's length, to the minute: it starts a second after the last has ended."""
    end = parse_fixed_times(table, "date", _TIME_FORMAT)
    start = parse_fixed_times(table, "start", _TIME_FORMAT)
    seconds = (end - start).astype(float)
    return np.round(seconds / 60) / 60


_COMMON_COLUMNS = {"flag": "Kvalitet", "amount": "Nederbördsmängd"}
_DAILY = Service(
    name="SMHI",
    network="SMHI",
    country="SE",
    columns={"start": "Från Datum Tid (UTC)", "date": "Till Datum Tid (UTC)", **_COMMON_COLUMNS},
    time_format=_TIME_FORMAT,
    hours=_length_h,
    suspect=lambda table: ~table["flag"].isin(_ACCEPTED_FLAGS),
    read_preamble=_read_preamble,
    preamble_has_id=True,
)
_HOURLY = replace(
    _DAILY,
    name="SMHI hourly",
    columns={"date": "Datum", "time": "Tid (UTC)", **_COMMON_COLUMNS},
    time_format="",
    hours=np.nan,
)

FORMAT = service_format(_DAILY, _HOURLY)
