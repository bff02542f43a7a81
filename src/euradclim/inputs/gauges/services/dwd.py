"""Deutscher Wetterdienst: hourly and daily station files, as zips or unpacked."""

import re
from collections.abc import Sequence
from dataclasses import replace

from euradclim.core.text import decode
from euradclim.inputs.archive import Entry
from euradclim.inputs.gauges.intake import Intake
from euradclim.inputs.gauges.service import Service, service_format
from euradclim.inputs.gauges.station_lists import Numbering, Place

_ROW = {"station": "STATIONS_ID", "time": "MESS_DATUM"}
_HOURLY = Service(
    "DWD hourly",
    "DWD",
    "DE",
    _ROW | {"amount": "R1"},
    "%Y%m%d%H",
    hours=1,
    missing=["-999"],
    numbering=Numbering(spell=lambda name: name.lstrip("0")),
)
_DAILY = replace(
    _HOURLY, name="DWD daily", time_format="%Y%m%d", ends_after_h=29 + 50 / 60, hours=24
)
_LISTED = re.compile(r"^ *(\d+) +\d{8} +\d{8} +-?\d+ +(\d+\.\d+) +(\d+\.\d+)", re.M)


def _read_lists(files: Sequence[Entry], intake: Intake) -> None:
    """The list of all stations. A zip's Metadaten_Geographie is read as any other list."""
    for entry in (entry for entry in files if "_Beschreibung_Stationen" in entry.name):
        with intake.stream(entry) as stream:
            rows = _LISTED.findall(decode(stream))
        intake.lists.add(
            entry, (Place(name, float(lat), float(lon), network="DWD") for name, lat, lon in rows)
        )


FORMAT = service_format(
    _HOURLY,
    replace(_DAILY, columns=_ROW | {"amount": "RS"}),
    replace(_DAILY, columns=_ROW | {"amount": "RSK"}),
    companions=r"Metadaten_(?!Geographie_\d+\.txt)|.*_Beschreibung_Stationen",
    read_lists=_read_lists,
)
