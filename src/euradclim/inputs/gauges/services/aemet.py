"""AEMET's daily values, and their list of stations, maestro.csv."""

import re
from collections.abc import Sequence

from euradclim.inputs.files.archive import InputFile
from euradclim.inputs.gauges.read_context import ReadContext
from euradclim.inputs.gauges.service import Service, service_format
from euradclim.inputs.gauges.station_lists import StationPeriod

_LISTED = re.compile(r"^(\w+);.*;(\d{6}[NS]);(\d{6}[EW])", re.M)


def _degrees(text: str) -> float:
    """From ddmmssN."""
    value = int(text[:2]) + int(text[2:4]) / 60 + int(text[4:6]) / 3600
    return round(-value if text[6] in "SW" else value, 5)


def _read_lists(files: Sequence[InputFile], intake: ReadContext) -> None:
    for entry in (entry for entry in files if entry.name.lower().startswith("maestro.")):
        rows = _LISTED.findall(intake.text(entry))
        intake.lists.add(
            entry, (StationPeriod(n, _degrees(lat), _degrees(lon)) for n, lat, lon in rows)
        )


FORMAT = service_format(
    Service(
        "AEMET daily",
        "AEMET",
        "ES",
        {"station": "Indicativo", "year": "Año", "month": "Mes", "day": "Dia", "amount": "Prec."},
        ends_after_h=31,
        hours=24,
        # The rain of a day marked Acum is in the next value.
        missing=["Acum"],
        zero=["Ip"],
        suspect=lambda table: table["amount"].shift() == "Acum",
    ),
    companions=r"(?i:maestro\.csv)",
    read_lists=_read_lists,
)
