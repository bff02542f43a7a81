"""Pack a scene, its plots, Bokeh's library and the viewer's scripts into one HTML file.

The page embeds two compressed parts, which scene.js reads: `fields` has the hourly amounts of all
cells as 16-bit integers, and `facts` has everything else as JSON.
"""

import base64
import json
import math
import zlib
from datetime import UTC
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from bokeh.embed import json_item
from bokeh.layouts import column
from bokeh.resources import Resources
from jinja2.utils import htmlsafe_json_dumps
from matplotlib.colors import to_hex

from euradclim.core.timeline import HOUR, needed
from euradclim.core.version import __version__
from euradclim.report import context, maps
from euradclim.report.viewer import plots
from euradclim.report.viewer.scene import MapPlace, Scene
from euradclim.store.merge_log import describe_suspects
from euradclim.store.provenance import FORMAT_VERSION

# A cell's hour is stored as a 16-bit count of this unit. The two highest counts are codes: for no
# data, and for an amount too large for 16 bits, which is then listed in the facts.
_UNIT_MM = 0.01
_NODATA = 0xFFFF
_TOO_LARGE = 0xFFFE
# The page cannot project, so it interpolates longitudes and latitudes in a lattice of this many
# points along each side.
_LATTICE_POINTS = 65
# The levels from which the colour scale for single hours is taken.
_HOUR_LEVELS_MM = (0.05, 0.1, 0.2, 0.3, 0.5, 1, 2, 3, 5, 10, 15, 20, 30, 50, 75, 100, 150, 200, 300)
_MS_PER_HOUR = 3.6e6
# The viewer's own scripts, in the order in which they are joined.
_SCRIPTS = ("scene.js", "charts.js", "page.js")


def _compress_to_text(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content)).decode()


def _encode_fields(layers: list[np.ndarray]) -> tuple[np.ndarray, dict[int, float]]:
    """Convert each layer's (hour, y, x) amounts in mm to whole counts of _UNIT_MM.

    Each cell's running sum is rounded, and the counts are its steps. So the rounding errors of the
    hours do not add up in a total.

    Returns
    -------
    counts : (layer, hour, y, x) uint16
        The counts, or the codes _NODATA and _TOO_LARGE.
    large_counts
        The true count behind each _TOO_LARGE, by its flat index in `counts`.
    """
    encoded = []
    large_counts = {}
    for layer, hours_mm in enumerate(layers):
        running = np.rint(np.nancumsum(hours_mm, axis=0, dtype=float) / _UNIT_MM)
        counts = np.diff(running, axis=0, prepend=0)
        for index in np.flatnonzero(counts >= _TOO_LARGE).tolist():
            large_counts[layer * hours_mm.size + index] = float(counts.flat[index])
        with_codes = np.where(np.isnan(hours_mm), _NODATA, counts.clip(max=_TOO_LARGE))
        encoded.append(with_codes.astype("<u2"))
    return np.stack(encoded), large_counts


def _to_json_list(values: np.ndarray, decimals: int) -> list[float | None]:
    """Round values for JSON, which has no NaN, so that becomes None."""
    return [None if math.isnan(value) else value for value in np.round(values, decimals).tolist()]


def _hour_scale(hours_mm: np.ndarray) -> maps.Scale:
    """Choose one colour scale for all hours.

    The top colour is for the peaks of the wettest hours: at most a tenth of the wet hours reach it.
    The scale goes up to 1 mm at least, and has no more than 11 levels above 0.
    """
    peaks_mm = np.fmax.reduce(hours_mm, axis=(1, 2), initial=0)
    high_mm = np.quantile(peaks_mm[peaks_mm > 0], 0.9, method="higher") if peaks_mm.any() else 0
    first_above = int(np.searchsorted(_HOUR_LEVELS_MM, high_mm, side="right"))
    top = max(first_above, _HOUR_LEVELS_MM.index(1))
    levels = _HOUR_LEVELS_MM[: top + 1][-11:]
    return maps.Scale("mm in 1 h", [maps.ABOVE_ZERO, *levels], below="dry")


def _scale_facts(scale: maps.Scale) -> dict[str, Any]:
    """Describe a scale. Its colours are for no data, for dry, and for each level upwards."""
    style = scale.style()
    just_above_levels = np.array([0, *scale.levels]) * (1 + 1e-6)
    colours = style["cmap"](style["norm"](just_above_levels))
    return {
        "label": scale.label,
        "levels": list(scale.levels),
        "colours": [maps.NODATA_COLOUR, *map(to_hex, colours)],
    }


def _place_facts(place: MapPlace, scene: Scene) -> dict[str, Any]:
    """Describe a catchment, point or gauge, with its outline and its series."""
    x, y = context.outline_of(place.shape, scene.grid).T
    readings = place.readings._asdict() if place.readings else {}
    return {
        "kind": place.kind,
        **context.label_of(place.shape, scene.grid)._asdict(),
        "remark": place.remark,
        "is_withheld": place.is_withheld,
        "rejected_hours": place.rejected_hours,
        "area_km2": place.shape.area_km2,
        "outline": [_to_json_list(x, 0), _to_json_list(y, 0)],
        "hours_mm": [_to_json_list(values, 4) for values in place.hours_mm],
        "readings": {key: _to_json_list(values, 3) for key, values in readings.items()},
    }


def _grid_facts(scene: Scene) -> dict[str, Any]:
    """Describe the cells of the scene's fields. `width` and `height` are those of one cell."""
    _, rows, cols = scene.fields[0].shape
    width, height = scene.cell
    return {
        "left": scene.grid.left,
        "top": scene.grid.top,
        "width": width,
        "height": height,
        "rows": rows,
        "cols": cols,
        "ground": scene.grid.ground,
        "block": scene.block,
    }


def _lattice_facts(scene: Scene) -> dict[str, Any]:
    """Give the longitudes and latitudes of a regular lattice that spans the map, from top left."""
    _, rows, cols = scene.fields[0].shape
    width, height = scene.cell
    grid = scene.grid
    fractions = np.linspace(0, 1, _LATTICE_POINTS)
    across, down = np.meshgrid(fractions, fractions)
    lon, lat = grid.unproject(grid.left + across * cols * width, grid.top - down * rows * height)
    return {"lon": lon.round(5).tolist(), "lat": lat.round(5).tolist()}


def _facts(scene: Scene, large_counts: dict[int, float]) -> dict[str, Any]:
    """Collect all that the scripts need beside the fields. They read it by these keys."""
    product_mm = scene.fields[0]
    total_mm = np.nansum(product_mm, axis=0)
    hours_with_data = np.flatnonzero(np.isfinite(product_mm).any(axis=(1, 2))).tolist()
    return {
        "start_ms": 1000 * scene.start.replace(tzinfo=UTC).timestamp(),
        "hours": scene.hours,
        "with_data": hours_with_data,
        "least_hours": max(needed(len(hours_with_data), scene.min_fraction), 1),
        "grid": _grid_facts(scene),
        "lattice": _lattice_facts(scene),
        "layers": len(scene.fields),
        "unadjusted_hours": scene.unadjusted_hours,
        "unit_mm": _UNIT_MM,
        "too_large": _TOO_LARGE,
        "large_counts": large_counts,
        "nodata": _NODATA,
        "scales": {
            "total": _scale_facts(maps.amount_scale("total (mm)", [total_mm])),
            "hour": _scale_facts(_hour_scale(product_mm)),
        },
        # A place that covers no cell of the map is left out.
        "places": [_place_facts(place, scene) for place in scene.places if len(place.shape.row)],
    }


def _warnings(scene: Scene) -> list[dict[str, Any]]:
    """Describe each suspect amount, with its hour and the nearest point of the map to jump to."""
    grid = scene.grid
    warnings = []
    for suspect, text in zip(scene.suspects, describe_suspects(scene.suspects), strict=True):
        x, y = grid.project(suspect.lon, suspect.lat)
        warnings.append(
            {
                "words": text,
                "hour": (suspect.end - scene.start) // HOUR - 1,
                "x": float(np.clip(x, grid.x[0], grid.x[-1])),
                "y": float(np.clip(y, grid.y[-1], grid.y[0])),
            }
        )
    return warnings


def _embedded_content(scene: Scene) -> dict[str, Any]:
    """Build the JSON that the page embeds: the two Bokeh documents, the facts and the fields."""
    counts, large_counts = _encode_fields(scene.fields)
    facts = _facts(scene, large_counts)
    start_ms = facts["start_ms"]
    hyetograph, running_sum = plots.charts_of(start_ms, start_ms + _MS_PER_HOUR * scene.hours)
    return {
        "map": json_item(plots.map_of(scene)),
        "charts": json_item(column(hyetograph, running_sum, sizing_mode="stretch_both")),
        "facts": _compress_to_text(json.dumps(facts, separators=(",", ":")).encode()),
        "fields": _compress_to_text(counts.tobytes()),
    }


def render(scene: Scene) -> bytes:
    """Return the viewer's page for a scene, as UTF-8 HTML that needs no other file."""
    end = scene.start + scene.hours * HOUR
    here = Path(__file__)
    template = here.with_suffix(".html").read_text("utf-8")
    html = jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        title=f"Precipitation, {scene.start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} UTC",
        notes=scene.notes,
        credit=context.CREDIT,
        version=__version__,
        format_version=FORMAT_VERSION,
        unit_mm=_UNIT_MM,
        warnings=_warnings(scene),
        bokeh=Resources("inline", components=["bokeh"]).render_js(),
        script="\n".join(here.with_name(name).read_text("utf-8") for name in _SCRIPTS),
        content=htmlsafe_json_dumps(_embedded_content(scene)),
    )
    return html.encode(errors="backslashreplace")
