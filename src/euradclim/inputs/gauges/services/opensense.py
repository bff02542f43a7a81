"""Gauges in OpenSense's NetCDF: amounts by id and time, each ending at its time."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from euradclim.core.errors import BrokenFile
from euradclim.core.units import in_mm, unit_named
from euradclim.inputs.files.archive import InputFile
from euradclim.inputs.files.names import NETCDF_ENDINGS
from euradclim.inputs.gauges.read_context import GaugeFormat, ReadContext
from euradclim.inputs.gauges.readings import new_table
from euradclim.inputs.grids.netcdf import open_netcdf
from euradclim.inputs.tables.text_table import as_text

_AMOUNTS = ("rainfall_amount", "rainfall")
_VALUES_AT_ONCE = 1_000_000


def _read(files: Sequence[InputFile], intake: ReadContext) -> Iterator[pd.DataFrame]:
    for entry in intake.each(files):
        with intake.stream(entry) as stream, open_netcdf(stream) as data:
            name = next((name for name in _AMOUNTS if name in data), None)
            if "station_id" in data.dims and "id" not in data.variables:
                data = data.rename(station_id="id")
            if not (
                name
                and {"id", "time"} == set(data[name].dims)
                and {"lat", "lon"} <= set(data.variables)
            ):
                cause = "it is NetCDF without rainfall_amount(id, time), lat and lon"
                intake.pass_over(entry, cause, "Convert it to OpenSense's layout or to a table.")
                continue
            if data["time"].dtype.kind != "M":
                raise BrokenFile("its time has no CF units", "Give it those, in UTC.")
            units, file = str(data[name].attrs.get("units") or "mm"), str(entry)
            if (unit := intake.unit_of(file, entry, name, unit_named(units))) is None:
                raise BrokenFile(f"{name} is in {units}", "Say what that is with gauges.unit.")
            wanted = np.flatnonzero(intake.wanted(file, data["time"].to_numpy()))
            size = max(_VALUES_AT_ONCE // max(data.sizes["id"], 1), 1)
            for first in range(0, len(wanted), size):
                times = wanted[first : first + size]
                yield _readings(data, data[name].isel(time=times), unit, file, times + 1)
        intake.read_as(entry, "OpenSense", name, unit, is_service=False)


def _readings(data: Any, amount: Any, unit: str, file: str, rows: np.ndarray) -> pd.DataFrame:
    gauge, time = np.divmod(np.arange(amount.size), len(rows))
    ids = [name.decode() if isinstance(name, bytes) else name for name in data["id"].to_numpy()]
    end = amount["time"].to_numpy()[time]
    return new_table(
        amount.size,
        station=as_text(np.array(ids, object))[gauge],
        network="OpenSense",
        file=file,
        lat=data["lat"].to_numpy()[gauge],
        lon=data["lon"].to_numpy()[gauge],
        date=end.astype("datetime64[D]"),
        end_time=end,
        precip_mm=in_mm(amount.transpose("id", "time").to_numpy().astype(float).ravel(), unit),
        row=rows[time],
    )


FORMAT = GaugeFormat(lambda name, head: name.lower().endswith(NETCDF_ENDINGS), _read)
