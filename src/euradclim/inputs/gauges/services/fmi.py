"""The Finnish Meteorological Institute: a CSV file for each station, in Finnish or English.

The time stands in five columns, of which the last gives its zone::

    Year,m,d,Time,Time zone,Precipitation amount (mm)
    2020,7,1,05:00,UTC,1.5

Hourly files may have a row every 10 minutes, but only those on the hour have an amount, which is
that of the past hour. Daily files have the same columns, so the times of day tell the two apart.
Their rows are stamped 00:00 and do not say when a day ends. A dry day is -1.

The file names no station. The file csv-meta-X beside csv-X gives its id and position.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from euradclim.inputs.files.archive import InputFile
from euradclim.inputs.gauges.read_context import ReadContext
from euradclim.inputs.gauges.service import Service, service_format
from euradclim.inputs.gauges.station_lists import StationPeriod

# The id, the latitude and the longitude in a file csv-meta-X.
_META_ROW = re.compile(r",(\d+),(\d+\.\d+),(\d+\.\d+),")


def _read_lists(files: Sequence[InputFile], context: ReadContext) -> None:
    """Note which station each file of readings holds, and list that station's position."""
    for file in files:
        if not file.name.startswith("csv-meta-"):
            continue
        if match := _META_ROW.search(context.text(file)):
            station, lat, lon = match.groups()
            readings_stem = PurePath(file.name).stem.replace("meta-", "", 1)
            context.notes["station", readings_stem] = station
            context.lists.add(file, [StationPeriod(station, float(lat), float(lon))])


_HOURLY = Service(
    name="FMI hourly",
    network="FMI",
    country="FI",
    columns={
        "year": "Vuosi|Year",
        "month": "Kk|m",
        "day": "Pv|d",
        "time": "Klo|Time",
        "zone": "Aikavyöhyke|Time zone",
        "amount": "Sademäärä (mm)|Precipitation amount (mm)",
    },
    hours=1,
    missing=["-"],
    # A time of day other than 00:00 and 06:00.
    head_pattern=r",(?!0[06]:00)\d\d:\d\d,",
)
_DAILY = replace(_HOURLY, name="FMI daily", hours=24, zero=["-1"], element="day", head_pattern="")

FORMAT = service_format(_HOURLY, _DAILY, companions="csv-meta-", read_lists=_read_lists)
