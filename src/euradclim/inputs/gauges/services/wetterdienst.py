"""Exports of the library wetterdienst: a row for each station, parameter and time."""

from euradclim.inputs.gauges.service import Service, service_format

FORMAT = service_format(
    Service(
        "wetterdienst",
        "",
        "",
        {"station": "station_id", "dataset": "dataset", "parameter": "parameter"}
        | {"date": "date", "quality": "quality", "amount": "value"},
        where={"parameter": ["precipitation_height"]},
        element="precipitation_height",
    )
)
