"""MeteoSwiss's open data. Its ogd-smn_meta_stations.csv is read as any other list."""

from dataclasses import replace

import numpy as np

from euradclim.inputs.gauges.service import Service, service_format
from euradclim.inputs.gauges.times import stamps
from euradclim.inputs.tables.text_table import TextTable

_TIME = "%d.%m.%Y %H:%M"


def _service(step: str, amount: str, hours: float, ends_after_h: float = 0) -> Service:
    columns = {"station": "station_abbr", "date": "reference_timestamp", "amount": amount}
    return Service(f"MeteoSwiss {step}", "MeteoSwiss", "CH", columns, _TIME, ends_after_h, hours)


def _hour_ends_after_h(table: TextTable) -> np.ndarray:
    """Before 2018, the hour stamped 16:00 ran from 15:40 to 16:40."""
    return np.where(stamps(table, "date", _TIME) < np.datetime64("2018"), 40 / 60, 0)


FORMAT = service_format(
    _service("10-minute", "rre150z0", 1 / 6),
    replace(_service("hourly", "rre150h0", 1), ends_after_h=_hour_ends_after_h),
    _service("daily", "rre150d0", 24, ends_after_h=30),
)
