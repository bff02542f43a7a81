"""CSV exports of the Python library wetterdienst, with a row for each station, quantity and time.

Only the rows of precipitation_height are read, in mm::

    station_id,dataset,parameter,date,value,quality
    7,kl,precipitation_height,2020-07-01T00:00Z,1.5,3

The library serves many services, so the readings get no network or country, and their positions
must come from a station list. The spacing of the rows gives their length. A reading ends at its
stamp, except that days stamped 00:00 have an open end.
"""

from euradclim.inputs.gauges.service import Service, service_format

_LONG_TABLE = Service(
    name="wetterdienst",
    network="",
    country="",
    columns={
        "station": "station_id",
        "dataset": "dataset",
        "parameter": "parameter",
        "date": "date",
        "quality": "quality",
        "amount": "value",
    },
    where={"parameter": ["precipitation_height"]},
    element="precipitation_height",
)

FORMAT = service_format(_LONG_TABLE)
