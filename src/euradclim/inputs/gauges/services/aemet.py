"""AEMET, Spain: daily values in CSV files, and the station list maestro.csv.

A row has the station (Indicativo), the date in three columns, and the amount in mm with a decimal
comma. The day is taken to end at D+1 07:00, which is unconfirmed.

"Ip" is a trace. "Acum" marks a day whose rain is included in the next value. That day is therefore
missing, and the next value is suspect.
"""

import re
from collections.abc import Sequence

from euradclim.inputs.files.archive import InputFile
from euradclim.inputs.gauges.read_context import ReadContext
from euradclim.inputs.gauges.service import Service, service_format
from euradclim.inputs.gauges.station_lists import StationPeriod

# A row of maestro.csv: the id, other columns, the latitude and the longitude.
_LIST_ROW = re.compile(r"^(\w+);.*;(\d{6}[NS]);(\d{6}[EW])", re.M)


def _degrees(text: str) -> float:
    """Convert degrees, minutes, seconds and hemisphere, written as ddmmssN, to degrees."""
    value = int(text[:2]) + int(text[2:4]) / 60 + int(text[4:6]) / 3600
    return round(-value if text[6] in "SW" else value, 5)


def _read_lists(files: Sequence[InputFile], context: ReadContext) -> None:
    for file in files:
        if file.name.lower().startswith("maestro."):
            periods = [
                StationPeriod(station, _degrees(lat), _degrees(lon))
                for station, lat, lon in _LIST_ROW.findall(context.text(file))
            ]
            context.lists.add(file, periods)


_DAILY = Service(
    name="AEMET daily",
    network="AEMET",
    country="ES",
    columns={
        "station": "Indicativo",
        "year": "Año",
        "month": "Mes",
        "day": "Dia",
        "amount": "Prec.",
    },
    ends_after_h=24 + 7,
    hours=24,
    missing=["Acum"],
    zero=["Ip"],
    suspect=lambda table: table["amount"].shift() == "Acum",
)

FORMAT = service_format(_DAILY, companions=r"(?i:maestro\.csv)", read_lists=_read_lists)
