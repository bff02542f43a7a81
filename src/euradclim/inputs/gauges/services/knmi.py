"""KNMI, the Netherlands: its daily rain gauges, and its weather stations by hour and by day.

Below a preamble, the files have amounts in tenths of a millimetre::

    # STN,YYYYMMDD,   HH,   RH
      260,20200701,    1,   20

- neerslaggeg has the rain gauges, with the amount RD. A day ends at 08:00 on D itself. Their ids
  are a numbering apart from that of the weather stations.
- uurgeg has the stations' hours, with the amount RH. A reading ends at the hour HH, from 1 to 24.
- etmgeg has the stations' days, also under RH. They are taken to end at D+1 00:00, which is
  unconfirmed.

In RH, -1 is a trace. Only the web export gives positions; the other files need a station list.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from euradclim.inputs.gauges.service import Service, service_format
from euradclim.inputs.gauges.station_lists import Numbering, StationPeriod

# A station in the web export's preamble: the id, the longitude, and only then the latitude.
_STATION_LINE = re.compile(r"^#? *(\d+):? +(-?\d+\.\d+) +(\d+\.\d+)", re.M)


def _read_preamble(preamble: Sequence[str]) -> list[StationPeriod]:
    rows = _STATION_LINE.findall("".join(preamble))
    return [StationPeriod(station, float(lat), float(lon)) for station, lon, lat in rows]


_COMMON_COLUMNS = {"station": "STN", "date": "YYYYMMDD"}
_STATION_DAYS = Service(
    name="KNMI stations, daily",
    network="KNMI",
    country="NL",
    columns=_COMMON_COLUMNS | {"amount": "RH"},
    time_format="%Y%m%d",
    ends_after_h=24,
    hours=24,
    unit="0.1 mm",
    zero=["-1"],
    read_preamble=_read_preamble,
)
_STATION_HOURS = replace(
    _STATION_DAYS,
    name="KNMI hourly",
    columns=_COMMON_COLUMNS | {"hh": "HH|H", "amount": "RH"},
    ends_after_h=lambda table: table.numbers("hh"),
    hours=1,
)
_RAIN_GAUGES = replace(
    _STATION_DAYS,
    name="KNMI daily",
    columns=_COMMON_COLUMNS | {"amount": "RD"},
    ends_after_h=8,
    zero=[],
    numbering=Numbering("KNMI's rain gauges", normalise=lambda station: station.lstrip("0")),
)

# An hourly file has all the columns of a daily one, so it must be tried first.
FORMAT = service_format(_RAIN_GAUGES, _STATION_HOURS, _STATION_DAYS)
