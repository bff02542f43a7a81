"""MeteoSwiss's open data. Its ogd-smn_meta_stations.csv is read as any other list."""

from euradclim.inputs.gauges.service import Service, service_format


def _service(step: str, amount: str, hours: float, ends_after_h: float = 0) -> Service:
    columns = {"station": "station_abbr", "time": "reference_timestamp", "amount": amount}
    return Service(
        f"MeteoSwiss {step}", "MeteoSwiss", "CH", columns, "%d.%m.%Y %H:%M", ends_after_h, hours
    )


FORMAT = service_format(
    _service("10-minute", "rre150z0", 1 / 6),
    _service("hourly", "rre150h0", 1),
    _service("daily", "rre150d0", 24, ends_after_h=30),
)
