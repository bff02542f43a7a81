"""KNMI: the daily rain gauges (neerslaggeg) and the hourly stations (uurgeg)."""

from euradclim.inputs.gauges.service import Service, service_format
from euradclim.inputs.gauges.station_lists import Numbering

_ROW = {"station": "STN", "time": "YYYYMMDD"}

FORMAT = service_format(
    Service(
        "KNMI daily",
        "KNMI",
        "NL",
        _ROW | {"amount": "RD"},
        "%Y%m%d",
        ends_after_h=8,
        hours=24,
        unit="0.1 mm",
        numbering=Numbering("KNMI's rain gauges", lambda name: name.lstrip("0")),
    ),
    Service(
        "KNMI hourly",
        "KNMI",
        "NL",
        _ROW | {"hour": "HH", "amount": "RH"},
        "%Y%m%d",
        ends_after_h=lambda table: table.numbers("hour"),
        hours=1,
        unit="0.1 mm",
        zero=["-1"],
    ),
)
