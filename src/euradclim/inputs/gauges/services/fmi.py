"""The Finnish Meteorological Institute's downloads: a station a file, in Finnish or English."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from euradclim.inputs.files.archive import InputFile
from euradclim.inputs.gauges.read_context import ReadContext
from euradclim.inputs.gauges.service import Service, service_format
from euradclim.inputs.gauges.station_lists import StationPeriod


def _read_lists(files: Sequence[InputFile], intake: ReadContext) -> None:
    """csv-meta-X gives the station of csv-X."""
    for entry in (entry for entry in files if entry.name.startswith("csv-meta-")):
        if found := re.search(r",(\d+),(\d+\.\d+),(\d+\.\d+),", intake.text(entry)):
            intake.notes["station", PurePath(entry.name).stem.replace("meta-", "", 1)] = found[1]
            intake.lists.add(entry, [StationPeriod(found[1], float(found[2]), float(found[3]))])


# Rows may come every 10 minutes, but only those on the hour have an amount.
_HOURLY = Service(
    "FMI hourly",
    "FMI",
    "FI",
    {"year": "Vuosi|Year", "month": "Kk|m", "day": "Pv|d", "time": "Klo|Time"}
    | {"zone": "Aikavyöhyke|Time zone", "amount": "Sademäärä (mm)|Precipitation amount (mm)"},
    hours=1,
    missing=["-"],
    start=r",(?!0[06]:00)\d\d:\d\d,",
)
# Days have the same columns. They are stamped 00:00, and a dry one is -1.
_DAILY = replace(_HOURLY, name="FMI daily", hours=24, zero=["-1"], element="day", start="")

FORMAT = service_format(_HOURLY, _DAILY, companions="csv-meta-", read_lists=_read_lists)
