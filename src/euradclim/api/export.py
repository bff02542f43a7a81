"""Pictures and GeoTIFFs."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from euradclim.api.arguments import PathLike
from euradclim.core.errors import InputError
from euradclim.core.grid import Grid
from euradclim.science.resampling import coarsen
from euradclim.store.atomic import replacing
from euradclim.store.geotiff import write_geotiff
from euradclim.store.stack import AMOUNT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PLACES, _MOST_FRAMES = 24, 240


def _one_field(data: xr.Dataset | xr.DataArray) -> tuple[np.ndarray, Grid, str]:
    """The values with row 0 north, their grid, and their interval in words."""
    field = data[AMOUNT] if isinstance(data, xr.Dataset) else data
    field = field.squeeze(
        [dim for dim in field.dims if dim not in ("x", "y") and field.sizes[dim] == 1]
    )
    if set(field.dims) != {"x", "y"} or "crs" not in field.coords:
        raise InputError("Give one field from open_run or accumulate; select a time with .sel().")
    field, crs = (
        field.transpose("y", "x").sortby("y", ascending=False).sortby("x"),
        field["crs"].attrs,
    )
    (dx, dy), x, y = crs["cell_size_m"], field["x"].to_numpy(), field["y"].to_numpy()
    if not (np.allclose(np.diff(x), dx) and np.allclose(np.diff(y), -dy)):
        raise InputError(
            "The field is thinned or coarsened. Give it with all its cells in a rectangle."
        )
    grid = Grid.build(crs["proj4_params"], x[0] - dx / 2, y[0] + dy / 2, dx, dy, len(y), len(x))
    name = "time_bnds" if "time_bnds" in data.coords else "time"
    times: Any = np.datetime_as_string(np.ravel(data[name]), "m") if name in data.coords else []
    when = " to ".join(time.replace("T", " ") for time in times)
    return (
        field.to_numpy().astype(np.float32),
        grid,
        when and f"{'Ending ' * (len(times) == 1)}{when} UTC",
    )


def plot_map(
    data: xr.Dataset | xr.DataArray, out: PathLike | None = None, *, title: str | None = None
) -> "Figure":
    """Draw a field of millimetres, and save it if `out` is given (.png, .pdf or .svg)."""
    values, grid, when = _one_field(data)
    return draw_field(values, grid, "Precipitation (mm)", title or when, out)


def draw_field(
    values: np.ndarray, grid: Grid, label: str, title: str, out: PathLike | None
) -> "Figure":
    from euradclim.report import maps

    scale = maps.amount_scale(label, [values])
    figure, axes = maps.new_figure(grid, 1, 1)
    image = maps.draw(axes[0, 0], grid, coarsen(values, pixels=1200), scale, title)
    maps.colour_bar(figure, image, axes[0, 0], scale)
    maps.legend(figure, [scale])
    return saved(figure, out)


def saved(figure: "Figure", out: PathLike | None) -> "Figure":
    if out is not None:
        kind = Path(out).suffix[1:].lower()
        if kind not in figure.canvas.get_supported_filetypes():
            raise InputError(
                f"{out}: this is no picture format. End the name in .png, .pdf or .svg."
            )
        with replacing(Path(out)) as partial:
            figure.savefig(partial, format=kind, dpi=250)
    return figure


def plot_depths(depths: pd.DataFrame, out: PathLike | None = None) -> "Figure":
    """Draw a table from `return_depths` as depth-duration-frequency curves, a panel a place."""
    from euradclim.report.frequencies import depth_duration_frequency

    if not 0 < (count := depths["name"].nunique()) <= _MOST_PLACES:
        raise InputError(f"A plot holds 1 to {_MOST_PLACES} places, not {count}. Choose some.")
    return saved(depth_duration_frequency(depths), out)


def animate(data: xr.Dataset | xr.DataArray, out: PathLike) -> None:
    """Write the fields of a dataset from `open_run` as a GIF, on one colour scale."""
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
    with replacing(Path(out)) as partial:
        maps.write_animation(partial, grid, fields)


def to_geotiff(data: xr.Dataset | xr.DataArray, out: PathLike) -> None:
    """Write a field as float32 in its own projection, with nodata as -9999000."""
    write_geotiff(Path(out), *_one_field(data))
