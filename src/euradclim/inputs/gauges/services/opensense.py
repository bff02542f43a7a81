"""Gauges in the NetCDF layout of OpenSense.

A file has a variable `rainfall_amount` or `rainfall` with the dimensions `id` and `time`, in either
order, and `lat` and `lon` for each id. Some files call the first dimension `station_id`. Amounts
without a unit are in mm. A reading ends at its time, and the spacing of the times gives its length.

Every NetCDF file among the gauges comes here. One with another layout is passed over with a notice.
"""

from collections.abc import Callable, Iterator, Sequence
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

_AMOUNT_VARIABLES = ("rainfall_amount", "rainfall")
_VALUES_AT_ONCE = 1_000_000


def _amount_variable(dataset: Any) -> str | None:
    """Return the name of the variable with the amounts, or None if the layout does not fit."""
    name = next((name for name in _AMOUNT_VARIABLES if name in dataset), None)
    if name is None or set(dataset[name].dims) != {"id", "time"}:
        return None
    return name if {"lat", "lon"} <= set(dataset.variables) else None


def _unit(dataset: Any, variable: str, file: InputFile, context: ReadContext) -> str:
    """Decide the amounts' unit from their attribute and the settings."""
    attribute = str(dataset[variable].attrs.get("units") or "mm")
    unit = context.resolve_unit(str(file), file, variable, unit_named(attribute))
    if unit is None:
        raise BrokenFile(f"{variable} is in {attribute}", "Say what that is with gauges.unit.")
    return unit


def _readings(
    dataset: Any, variable: str, time_indices: np.ndarray, unit: str, label: str
) -> pd.DataFrame:
    """Convert some time steps to readings, gauge by gauge. A step's number serves as its row."""
    amount = dataset[variable].isel(time=time_indices)
    gauge, step = np.divmod(np.arange(amount.size), len(time_indices))
    ids = [name.decode() if isinstance(name, bytes) else name for name in dataset["id"].to_numpy()]
    end = amount["time"].to_numpy()[step]
    return new_table(
        amount.size,
        station=as_text(np.array(ids, object))[gauge],
        network="OpenSense",
        file=label,
        lat=dataset["lat"].to_numpy()[gauge],
        lon=dataset["lon"].to_numpy()[gauge],
        date=end.astype("datetime64[D]"),
        end_time=end,
        precip_mm=in_mm(amount.transpose("id", "time").to_numpy().astype(float).ravel(), unit),
        row=(time_indices + 1)[step],
    )


def _read(files: Sequence[InputFile], context: ReadContext) -> Iterator[pd.DataFrame]:
    for file in context.iterate(files):
        with context.stream(file) as stream, open_netcdf(stream) as dataset:
            if "station_id" in dataset.dims and "id" not in dataset.variables:
                dataset = dataset.rename(station_id="id")
            variable = _amount_variable(dataset)
            if variable is None:
                cause = "it is NetCDF without rainfall_amount(id, time), lat and lon"
                remedy = "Convert it to OpenSense's layout or to a table."
                context.report_skipped(file, cause, remedy)
                continue
            if dataset["time"].dtype.kind != "M":
                raise BrokenFile("its time has no CF units", "Give it those, in UTC.")
            unit = _unit(dataset, variable, file, context)
            in_span = np.flatnonzero(context.record_times(str(file), dataset["time"].to_numpy()))
            steps_at_once = max(_VALUES_AT_ONCE // max(dataset.sizes["id"], 1), 1)
            for start in range(0, len(in_span), steps_at_once):
                time_indices = in_span[start : start + steps_at_once]
                yield _readings(dataset, variable, time_indices, unit, str(file))
        # Anyone can write such a file, so its unit is open to doubt like that of a plain table.
        context.record_known_format(file, "OpenSense", variable, unit, is_service=False)


def _knows(name: str, head: Callable[[], bytes]) -> bool:
    return name.lower().endswith(NETCDF_ENDINGS)


FORMAT = GaugeFormat(_knows, _read)
