"""GeoSphere Austria: station data in CSV files, by day or at shorter steps.

The amounts are in mm::

    time,station,rr
    2020-07-01T00:00+00:00,5,1.0

All steps have these columns, so the times of day tell them apart. Days are stamped with their
midnight and are taken to end at D+1 06:00, which is unconfirmed. A dry day is -1. Shorter readings
end at their stamp, and the spacing of the rows gives their length.

Positions come from a separate metadata file, which is read as a plain station list.
"""

from dataclasses import replace

from euradclim.inputs.gauges.service import Service, service_format

# The header, followed by a row with a time and a numeric id. With positions it is a user's table.
_HEADER = r"\A\W*time,station,(?!.*\b(lat|lon)).*\n(?=[\d-]{10}T\d\d:\d\d\+00:00,\d+,)"
# It takes two, so that one damaged row does not turn a file of days into one of hours.
_TWO_TIMES_OFF_MIDNIGHT = r"(?s:.*?T(?!00:00)\d\d:\d\d\+){2}"

_SUBDAILY = Service(
    name="GeoSphere",
    network="GeoSphere",
    country="AT",
    columns={"date": "time", "station": "station", "amount": "rr"},
    time_format="%Y-%m-%dT%H:%M+00:00",
    head_pattern=_HEADER + _TWO_TIMES_OFF_MIDNIGHT,
)
_DAILY = replace(
    _SUBDAILY,
    name="GeoSphere daily",
    time_format="%Y-%m-%dT00:00+00:00",
    ends_after_h=24 + 6,
    hours=24,
    zero=["-1"],
    head_pattern=_HEADER,
)

FORMAT = service_format(_SUBDAILY, _DAILY)
