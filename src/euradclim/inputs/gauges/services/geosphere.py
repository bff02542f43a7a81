"""GeoSphere Austria's station data. Its metadata file is read as any other list."""

from dataclasses import replace

from euradclim.inputs.gauges.service import Service, service_format

_HEADER = r"\A\W*time,station,(?!.*\b(lat|lon)).*\n(?=[\d-]{10}T\d\d:\d\d\+00:00,\d+,)"
_SHORTER = Service(
    "GeoSphere",
    "GeoSphere",
    "AT",
    {"date": "time", "station": "station", "amount": "rr"},
    "%Y-%m-%dT%H:%M+00:00",
    start=_HEADER + r"(?s:.*?T(?!00:00)\d\d:\d\d\+){2}",
)
# Days are stamped with their midnight, and a dry one is -1.
_DAILY = replace(
    _SHORTER,
    name="GeoSphere daily",
    time_format="%Y-%m-%dT00:00+00:00",
    ends_after_h=30,
    hours=24,
    zero=["-1"],
    start=_HEADER,
)

FORMAT = service_format(_SHORTER, _DAILY)
