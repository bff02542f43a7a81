"""KNMI: the daily rain gauges (neerslaggeg), and the stations by hour (uurgeg) and day (etmgeg)."""

import re
from collections.abc import Sequence
from dataclasses import replace

from euradclim.inputs.gauges.service import Service, service_format
from euradclim.inputs.gauges.station_lists import Numbering, StationPeriod


def _places(preamble: Sequence[str]) -> list[StationPeriod]:
    """The web export lists its stations, longitude first."""
    rows = re.findall(r"^#? *(\d+):? +(-?\d+\.\d+) +(\d+\.\d+)", "".join(preamble), re.M)
    return [StationPeriod(station, float(lat), float(lon)) for station, lon, lat in rows]


_ROW = {"station": "STN", "date": "YYYYMMDD"}
_BY_DAY = Service(
    "KNMI stations, daily",
    "KNMI",
    "NL",
    _ROW | {"amount": "RH"},
    "%Y%m%d",
    ends_after_h=24,
    hours=24,
    unit="0.1 mm",
    zero=["-1"],
    places=_places,
)

FORMAT = service_format(
    replace(
        _BY_DAY,
        name="KNMI daily",
        columns=_ROW | {"amount": "RD"},
        ends_after_h=8,
        zero=[],
        numbering=Numbering("KNMI's rain gauges", lambda name: name.lstrip("0")),
    ),
    replace(
        _BY_DAY,
        name="KNMI hourly",
        columns=_ROW | {"hh": "HH|H", "amount": "RH"},
        ends_after_h=lambda table: table.numbers("hh"),
        hours=1,
    ),
    _BY_DAY,
)
