"""Pictures and GeoTIFFs."""

import os
from collections.abc import Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from euradclim.api.arguments import PathLike
from euradclim.api.places import Catchments, Points, ShapesOn, catchment_shapes, point_shapes
from euradclim.core.errors import InputError
from euradclim.core.grid import Grid
from euradclim.core.timeline import HOUR
from euradclim.record.states import States
from euradclim.report.context import Overlay, is_region
from euradclim.results.finished import folder_of
from euradclim.results.freshness import states_as_last_run
from euradclim.results.run_extras import gauges_in
from euradclim.science.catchments import Footprint
from euradclim.science.resampling import coarsen
from euradclim.store.atomic import replacing
from euradclim.store.geotiff import write_geotiff
from euradclim.store.stack import AMOUNT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PLACES, _MOST_FRAMES = 24, 240


def _field_of(data: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """In a file that xarray has opened, the grid mapping is a variable beside the field."""
    if isinstance(data, xr.DataArray):
        return data
    if AMOUNT not in data:
        raise InputError(f"The dataset has no {AMOUNT}. Give one of its variables.")
    return data.set_coords({"crs"} & set(data.data_vars))[AMOUNT]


def _times(data: xr.Dataset | xr.DataArray) -> np.ndarray:
    """The start and end of its interval if it has them, or else the end."""
    known = data.variables if isinstance(data, xr.Dataset) else data.coords
    name = next((name for name in ("time_bnds", "time") if name in known), None)
    return np.ravel(data[name] if name else []).astype("datetime64[m]")


def _one_field(data: xr.Dataset | xr.DataArray) -> tuple[np.ndarray, Grid, str]:
    """The values with row 0 north, their grid, and their interval in words."""
    field = _field_of(data)
    field = field.squeeze(
        [dim for dim in field.dims if dim not in ("x", "y") and field.sizes[dim] == 1]
    )
    if set(field.dims) != {"x", "y"} or "crs" not in field.coords:
        raise InputError("Give one field from open_run or accumulate; select a time with .sel().")
    field, crs = (
        field.transpose("y", "x").sortby("y", ascending=False).sortby("x"),
        field["crs"].attrs,
    )
    x, y = field["x"].to_numpy(), field["y"].to_numpy()
    dx, dy = crs.get("cell_size_m", (np.ptp(x[:2]), np.ptp(y[:2])))
    if not (dx * dy and np.allclose(np.diff(x), dx) and np.allclose(np.diff(y), -dy)):
        raise InputError(
            "The field is thinned or coarsened. Give it with all its cells in a rectangle."
        )
    grid = Grid.build(crs["proj4_params"], x[0] - dx / 2, y[0] + dy / 2, dx, dy, len(y), len(x))
    times = np.datetime_as_string(_times(data))
    when = " to ".join(time.replace("T", " ") for time in times)
    return (
        field.to_numpy().astype(np.float32),
        grid,
        when and f"{'Ending ' * (len(times) == 1)}{when} UTC",
    )


def overlay_of(
    states: States | None, grid: Grid, span: tuple[datetime, datetime], shapes: Sequence[Footprint]
) -> Overlay:
    """The places, and the run's gauges that have a reading in that time."""
    sites = gauges_in(states, grid, *span) if is_region(grid) else ((), ())
    return Overlay(shapes, sites)


def _overlay(data: xr.Dataset | xr.DataArray, grid: Grid, shapes: Sequence[Footprint]) -> Overlay:
    """`open_run` and `accumulate` leave the name of their folder with the field."""
    origin, times = _field_of(data).encoding.get("source", ""), _times(data).tolist()
    if not (times and os.path.isdir(origin)):
        return Overlay(shapes)
    span = min(min(times), max(times) - HOUR), max(times)
    return overlay_of(states_as_last_run(folder_of(origin)), grid, span, shapes)


def _shapes(grid: Grid, points: Points | None, catchments: Catchments | None) -> list[Footprint]:
    marked = point_shapes(points, grid) if points else []
    return marked + (catchment_shapes(catchments, grid) if catchments else [])


def map_with(
    data: xr.Dataset | xr.DataArray, out: PathLike | None, title: str | None, shapes_on: ShapesOn
) -> "Figure":
    from euradclim.report.maps import one_map

    values, grid, when = _one_field(data)
    overlay = _overlay(data, grid, shapes_on(grid))
    return saved(one_map(grid, values, "Precipitation (mm)", title or when, overlay), out)


def plot_map(
    data: xr.Dataset | xr.DataArray,
    out: PathLike | None = None,
    *,
    title: str | None = None,
    points: Points | None = None,
    catchments: Catchments | None = None,
) -> "Figure":
    """Draw a field of millimetres, and save it if `out` is given (.png, .pdf or .svg)."""
    return map_with(data, out, title, partial(_shapes, points=points, catchments=catchments))


def saved(figure: "Figure", out: PathLike | None) -> "Figure":
    if out is not None:
        kind = Path(out).suffix[1:].lower()
        if kind not in figure.canvas.get_supported_filetypes():
            raise InputError(
                f"{out}: this is no picture format. End the name in .png, .pdf or .svg."
            )
        with replacing(Path(out)) as hidden:
            figure.savefig(hidden, format=kind, dpi=250)
    return figure


def plot_depths(depths: pd.DataFrame, out: PathLike | None = None) -> "Figure":
    """Draw a table from `return_depths` as depth-duration-frequency curves, a panel a place."""
    from euradclim.report.frequencies import depth_duration_frequency

    if not 0 < (count := depths["name"].nunique()) <= _MOST_PLACES:
        raise InputError(f"A plot holds 1 to {_MOST_PLACES} places, not {count}. Choose some.")
    return saved(depth_duration_frequency(depths), out)


def animate(
    data: xr.Dataset | xr.DataArray,
    out: PathLike,
    *,
    points: Points | None = None,
    catchments: Catchments | None = None,
) -> None:
    """Write the fields of a dataset from `open_run` as a GIF, on one colour scale."""
    film_with(data, out, partial(_shapes, points=points, catchments=catchments))


def film_with(data: xr.Dataset | xr.DataArray, out: PathLike, shapes_on: ShapesOn) -> None:
    from euradclim.report import maps

    if Path(out).suffix.lower() != ".gif":
        raise InputError(f"{out}: an animation is a GIF. End the name in .gif.")
    if not 0 < (count := data.sizes.get("time", 0)) <= _MOST_FRAMES:
        raise InputError(
            f"An animation holds 1 to {_MOST_FRAMES} times, not {count}. Choose another interval."
        )
    fields = {}
    for i in range(count):
        values, grid, when = _one_field(data.isel(time=i))
        fields[when] = coarsen(values)
    with replacing(Path(out)) as hidden:
        maps.write_animation(hidden, grid, fields, _overlay(data, grid, shapes_on(grid)))


def to_geotiff(data: xr.Dataset | xr.DataArray, out: PathLike) -> None:
    """Write a field as float32 in its own projection, with nodata as -9999000."""
    write_geotiff(Path(out), *_one_field(data))
