"""GeoSphere Austria's station data. Its metadata file is read as any other list."""

from dataclasses import replace

from euradclim.inputs.gauges.service import Service, service_format

_HEADER = r"\A\W*time,station,(?!.*\b(lat|lon))(.*)\n"
_SHORTER = Service(
    "GeoSphere",
    "GeoSphere",
    "AT",
    {"time": "time", "station": "station", "amount": "rr"},
    "%Y-%m-%dT%H:%M+00:00",
    start=_HEADER + r"[\d-]{10}T\d\d:\d\d\+00:00,\d+,",
)
# Days are stamped with their midnight, and a dry one is -1.
_DAILY = replace(
    _SHORTER,
    name="GeoSphere daily",
    time_format="%Y-%m-%dT00:00+00:00",
    ends_after_h=30,
    hours=24,
    zero=["-1"],
    start=_HEADER + r"([\d-]{10}T00:00\+00:00,\d+,.*\n)+[^\n]*\s*\Z",
)

FORMAT = service_format(_DAILY, _SHORTER)
