"""SMHI's days and hours: a station a file, with its id and its periods above the readings."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from euradclim.inputs.gauges.service import Service, service_format
from euradclim.inputs.gauges.station_lists import StationPeriod
from euradclim.inputs.gauges.times import stamps
from euradclim.inputs.tables.text_table import TextTable

_TIME = "%Y-%m-%d %H:%M:%S"
_PERIOD = re.compile(r"(\d{4}-\d\d-\d\d)[^;]*;(\d{4}-\d\d-\d\d)[^;]*;[^;]*;(\d+\.\d+);(\d+\.\d+)")


def _places(preamble: Sequence[str]) -> list[StationPeriod]:
    names, values = (line.strip().split(";") for line in [*preamble, "", ""][:2])
    first = dict(zip(names, values, strict=False))
    station = first.get("Stationsnummer") or first.get("Klimatnummer") or ""
    periods = [match.groups() for line in preamble if (match := _PERIOD.match(line))]
    return [
        StationPeriod(
            station, float(lat), float(lon), np.datetime64(start, "s"), np.datetime64(end, "s")
        )
        for start, end, lat, lon in periods
    ]


def _hours(table: TextTable) -> np.ndarray:
    """A reading starts a second after the one before has ended."""
    seconds = stamps(table, "date", _TIME) - stamps(table, "start", _TIME)
    return np.round(seconds.astype(float) / 60) / 60


_VALUE = {"flag": "Kvalitet", "amount": "Nederbördsmängd"}
_DAILY = Service(
    "SMHI",
    "SMHI",
    "SE",
    {"start": "Från Datum Tid (UTC)", "date": "Till Datum Tid (UTC)", **_VALUE},
    _TIME,
    hours=_hours,
    # Y is mostly a value that has had only a rough check, and some stations have no other.
    suspect=lambda table: ~table["flag"].isin(["G", "Y"]),
    places=_places,
    header_has_id=True,
)
_SHORTER = replace(
    _DAILY,
    name="SMHI hourly",
    columns={"date": "Datum", "time": "Tid (UTC)", **_VALUE},
    time_format="",
    hours=np.nan,
)

FORMAT = service_format(_DAILY, _SHORTER)
