"""Writing results as maps, animations, depth-duration-frequency plots and GeoTIFFs."""

import os
from collections.abc import Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from euradclim.api.arguments import PathLike
from euradclim.api.fields.unpacking import amount_in, single_field, times_in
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

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The most panels in a plot of depths, and the most times in an animation.
_MOST_PLACES = 24
_MOST_FRAMES = 240


def overlay_of(
    states: States | None, grid: Grid, span: tuple[datetime, datetime], shapes: Sequence[Footprint]
) -> Overlay:
    """Gather what is drawn over a map: the places, and the gauges with a reading within `span`.

    Gauges are left out of a map that is larger than a region.
    """
    start, end = span
    gauges = gauges_in(states, grid, start, end) if is_region(grid) else ((), ())
    return Overlay(shapes, gauges)


def _overlay_for(
    data: xr.Dataset | xr.DataArray, grid: Grid, shapes: Sequence[Footprint]
) -> Overlay:
    """Gather the overlay for data, whose encoding may name the results folder they came from."""
    folder = amount_in(data).encoding.get("source", "")
    times = times_in(data).tolist()
    if not (times and os.path.isdir(folder)):
        return Overlay(shapes)
    end = max(times)
    start = min(min(times), end - HOUR)
    return overlay_of(states_as_last_run(folder_of(folder)), grid, (start, end), shapes)


def _marked_shapes(
    grid: Grid, points: Points | None, catchments: Catchments | None
) -> list[Footprint]:
    """Find the shapes of the points and catchments to mark. Either or both may be absent."""
    shapes = []
    if points:
        shapes += point_shapes(points, grid)
    if catchments:
        shapes += catchment_shapes(catchments, grid)
    return shapes


def save_figure(figure: "Figure", out: PathLike | None) -> "Figure":
    """Save a figure in the format that the suffix of `out` names, if given, and return it."""
    if out is not None:
        file_format = Path(out).suffix[1:].lower()
        if file_format not in figure.canvas.get_supported_filetypes():
            raise InputError(
                f"{out}: this is no picture format. End the name in .png, .pdf or .svg."
            )
        with replacing(Path(out)) as temporary:
            figure.savefig(temporary, format=file_format, dpi=250)
    return figure


def draw_map(
    data: xr.Dataset | xr.DataArray, out: PathLike | None, title: str | None, shapes_on: ShapesOn
) -> "Figure":
    """Draw a map as `plot_map` does, marking the places that `shapes_on` gives for its grid."""
    from euradclim.report.maps import one_map

    values, grid, label = single_field(data)
    overlay = _overlay_for(data, grid, shapes_on(grid))
    figure = one_map(grid, values, "Precipitation (mm)", title or label, overlay)
    return save_figure(figure, out)


def write_gif(data: xr.Dataset | xr.DataArray, out: PathLike, shapes_on: ShapesOn) -> None:
    """Write a GIF as `animate` does, marking the places that `shapes_on` gives for its grid."""
    from euradclim.report import maps

    if Path(out).suffix.lower() != ".gif":
        raise InputError(f"{out}: an animation is a GIF. End the name in .gif.")
    count = data.sizes.get("time", 0)
    if not 0 < count <= _MOST_FRAMES:
        raise InputError(
            f"An animation holds 1 to {_MOST_FRAMES} times, not {count}. Choose another interval."
        )
    field_by_label = {}
    for index in range(count):
        values, grid, label = single_field(data.isel(time=index))
        field_by_label[label] = coarsen(values)
    overlay = _overlay_for(data, grid, shapes_on(grid))
    with replacing(Path(out)) as temporary:
        maps.write_animation(temporary, grid, field_by_label, overlay)


def plot_map(
    data: xr.Dataset | xr.DataArray,
    out: PathLike | None = None,
    *,
    title: str | None = None,
    points: Points | None = None,
    catchments: Catchments | None = None,
) -> "Figure":
    """Draw a map of one precipitation field.

    A map of up to 1,200 km also shows large rivers, towns and the run's gauges.

    Parameters
    ----------
    data
        One field in mm: the result of `accumulate`, or one time of `open_run`. It may be cut to a
        rectangle, but not thinned.
    out
        A file to save the map to, ending in .png, .pdf or .svg. By default nothing is saved.
    title
        The map's title. By default, the field's interval.
    points, catchments
        Places to mark, given as for `extract_points` and `extract_catchments`.

    Returns
    -------
    matplotlib.figure.Figure
        The map.

    Raises
    ------
    InputError
        If `data` is not one field on a regular grid, or `out` names no picture format.

    Examples
    --------
    >>> total = euradclim.accumulate("results/demo", "2020-06-02T06:00", "2020-06-04T06:00")
    >>> figure = euradclim.plot_map(total, "total.png", points={"De Bilt": (52.10, 5.18)})
    """
    shapes_on = partial(_marked_shapes, points=points, catchments=catchments)
    return draw_map(data, out, title, shapes_on)


def animate(
    data: xr.Dataset | xr.DataArray,
    out: PathLike,
    *,
    points: Points | None = None,
    catchments: Catchments | None = None,
) -> None:
    """Write a sequence of precipitation fields as an animated GIF, on one colour scale.

    Parameters
    ----------
    data
        From 1 to 240 fields in mm, from `open_run`.
    out
        The file to write. Its name ends in .gif.
    points, catchments
        Places to mark, given as for `extract_points` and `extract_catchments`.

    Raises
    ------
    InputError
        If `data` has no times or too many, or `out` does not end in .gif.

    Examples
    --------
    >>> hours = euradclim.open_run("results/demo", start="2020-06-04T15:00", end="2020-06-04T18:00")
    >>> euradclim.animate(hours, "afternoon.gif")
    """
    write_gif(data, out, partial(_marked_shapes, points=points, catchments=catchments))


def plot_depths(depths: pd.DataFrame, out: PathLike | None = None) -> "Figure":
    """Draw depth-duration-frequency curves, with a panel for each place.

    Return periods that are beyond the record are dashed.

    Parameters
    ----------
    depths
        A table from `return_depths`, of 1 to 24 places.
    out
        A file to save the plot to, ending in .png, .pdf or .svg. By default nothing is saved.

    Returns
    -------
    matplotlib.figure.Figure
        The plot.

    Raises
    ------
    InputError
        If the table has no places or too many, or `out` names no picture format.

    Examples
    --------
    Depths need eight years and the demo has four days, so these maxima are made up:

    >>> import pandas as pd
    >>> hourly = pd.DataFrame({"name": "gauge", "duration_h": 1, "year": range(2013, 2023)})
    >>> hourly["precip_mm"] = [14, 22, 17, 31, 12, 19, 25, 16, 38, 20]
    >>> daily = hourly.assign(duration_h=24, precip_mm=hourly["precip_mm"] * 2.5)
    >>> depths = euradclim.return_depths(pd.concat([hourly, daily]), [2, 10])
    >>> figure = euradclim.plot_depths(depths, "depths.png")
    """
    from euradclim.report.frequencies import depth_duration_frequency

    count = depths["name"].nunique()
    if not 0 < count <= _MOST_PLACES:
        raise InputError(f"A plot holds 1 to {_MOST_PLACES} places, not {count}. Choose some.")
    return save_figure(depth_duration_frequency(depths), out)


def to_geotiff(data: xr.Dataset | xr.DataArray, out: PathLike) -> None:
    """Write one precipitation field as a GeoTIFF, in the field's own projection.

    Parameters
    ----------
    data
        One field in mm: the result of `accumulate`, or one time of `open_run`. It may be cut to a
        rectangle, but not thinned.
    out
        The file to write. It holds float32, with -9999000 for missing values.

    Raises
    ------
    InputError
        If `data` is not one field on a regular grid.

    Examples
    --------
    >>> hour = euradclim.open_run("results/demo").sel(time="2020-06-04T18:00")
    >>> euradclim.to_geotiff(hour, "hour.tif")
    """
    values, grid, label = single_field(data)
    write_geotiff(Path(out), values, grid, label)
