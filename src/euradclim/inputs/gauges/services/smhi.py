"""SMHI's daily totals: a station a file, with its id and its periods above the readings."""

import re
from collections.abc import Sequence

import numpy as np

from euradclim.core.errors import BrokenFile
from euradclim.inputs.gauges.service import Service, service_format, stamps
from euradclim.inputs.gauges.station_lists import Place
from euradclim.inputs.user_table import Table

_TIME = "%Y-%m-%d %H:%M:%S"
_PERIOD = re.compile(r"(\d{4}-\d\d-\d\d)[^;]*;(\d{4}-\d\d-\d\d)[^;]*;[^;]*;(\d+\.\d+);(\d+\.\d+)")


def _places(preamble: Sequence[str]) -> list[Place]:
    names, values = (line.strip().split(";") for line in preamble[:2])
    first = dict(zip(names, values, strict=False))
    station = first.get("Stationsnummer") or first.get("Klimatnummer")
    periods = [match.groups() for line in preamble if (match := _PERIOD.match(line))]
    if not (station and periods):
        raise BrokenFile("its station's number or position is missing", "Download it again.")
    return [
        Place(station, float(lat), float(lon), np.datetime64(start, "s"), np.datetime64(end, "s"))
        for start, end, lat, lon in periods
    ]


def _hours(table: Table) -> np.ndarray:
    """A reading starts a second after the one before has ended."""
    seconds = stamps(table, "time", _TIME) - stamps(table, "start", _TIME)
    return np.round(seconds.astype(float) / 60) / 60


_COLUMNS = {
    "start": "Från Datum Tid (UTC)",
    "time": "Till Datum Tid (UTC)",
    "flag": "Kvalitet",
    "amount": "Nederbördsmängd",
}

FORMAT = service_format(
    Service(
        "SMHI",
        "SMHI",
        "SE",
        _COLUMNS,
        _TIME,
        hours=_hours,
        suspect=lambda table: table["flag"] != "G",
        places=_places,
    )
)
