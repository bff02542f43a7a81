"""Putting a scene, its plots and Bokeh's scripts into one file."""

import base64
import json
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
from euradclim.report.viewer.scene import Place, Scene
from euradclim.store.provenance import FORMAT_VERSION

_NODATA, _FINEST_MM = 0xFFFF, 0.01
_LATTICE = 65


def _packed(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content)).decode()


def _counts(fields: np.ndarray, unit_mm: float) -> np.ndarray:
    """Hours in whole units. Their running sum is what is rounded, so that errors do not add up."""
    running = np.rint(np.nancumsum(fields, axis=0, dtype=float) / unit_mm)
    return np.where(np.isnan(fields), _NODATA, np.diff(running, axis=0, prepend=0)).astype("<u2")


def _listed(values: np.ndarray, decimals: int) -> list[float | None]:
    return [value if value == value else None for value in np.round(values, decimals).tolist()]


def _scale(label: str, fields: list[np.ndarray]) -> dict[str, Any]:
    """Colours are for no data, dry, and each class from its level up."""
    scale = maps.amount_scale(label, fields)
    style = scale.style()
    colours = style["cmap"](style["norm"](np.array([0, *scale.levels]) * (1 + 1e-6)))
    shades = [maps.NODATA_COLOUR, *map(to_hex, colours)]
    return {"label": label, "levels": list(scale.levels), "colours": shades}


def _place(place: Place, scene: Scene) -> dict[str, Any]:
    x, y = context.outline_of(place.shape, scene.grid).T
    readings = place.readings._asdict() if place.readings else {}
    return {
        "kind": place.kind,
        **context.label_of(place.shape, scene.grid)._asdict(),
        "area_km2": place.shape.area_km2,
        "outline": [_listed(x, 0), _listed(y, 0)],
        "hours_mm": [_listed(values, 4) for values in place.hours_mm],
        "readings": {key: _listed(values, 3) for key, values in readings.items()},
    }


def _facts(scene: Scene, unit_mm: float) -> dict[str, Any]:
    (rows, cols), (width, height), grid = scene.fields[0].shape[1:], scene.cell, scene.grid
    across, down = np.meshgrid(*[np.linspace(0, 1, _LATTICE)] * 2)
    lon, lat = grid.unproject(grid.left + across * cols * width, grid.top - down * rows * height)
    totals = [np.nansum(scene.fields[0], axis=0)]
    with_data = np.flatnonzero(np.isfinite(scene.fields[0]).any(axis=(1, 2))).tolist()
    return {
        "start_ms": 1000 * scene.start.replace(tzinfo=UTC).timestamp(),
        "hours": scene.hours,
        "with_data": with_data,
        "least_hours": max(needed(len(with_data), scene.min_fraction), 1),
        "grid": {"left": grid.left, "top": grid.top, "width": width, "height": height}
        | {"rows": rows, "cols": cols, "ground": grid.ground, "block": scene.block},
        "lattice": {"lon": lon.round(4).tolist(), "lat": lat.round(4).tolist()},
        "layers": len(scene.fields),
        "unit_mm": unit_mm,
        "nodata": _NODATA,
        "scales": {
            "total": _scale("Total (mm)", totals),
            "hour": _scale("mm in 1 h", [np.where(scene.fields[0] < 0.05, 0, scene.fields[0])]),
        },
        "places": [_place(place, scene) for place in scene.places if len(place.shape.row)],
    }


def render(scene: Scene) -> bytes:
    largest = max(float(np.fmax.reduce(layer, axis=None, initial=0)) for layer in scene.fields)
    unit_mm = max(_FINEST_MM, largest / (_NODATA - 2))
    facts, end = _facts(scene, unit_mm), scene.start + scene.hours * HOUR
    charts = plots.charts_of(facts["start_ms"], facts["start_ms"] + 3.6e6 * scene.hours)
    here = Path(__file__)
    template = here.with_suffix(".html").read_text("utf-8")
    html = jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        title=f"Precipitation, {scene.start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} UTC",
        notes=scene.notes,
        credit=context.CREDIT,
        version=__version__,
        format_version=FORMAT_VERSION,
        unit_mm=unit_mm,
        bokeh=Resources("inline", components=["bokeh"]).render_js(),
        script=here.with_suffix(".js").read_text("utf-8"),
        content=htmlsafe_json_dumps(
            {
                "map": json_item(plots.map_of(scene)),
                "charts": json_item(column(*charts, sizing_mode="stretch_both")),
                "facts": _packed(json.dumps(facts, separators=(",", ":")).encode()),
                "fields": _packed(b"".join(_counts(f, unit_mm).tobytes() for f in scene.fields)),
            }
        ),
    )
    return html.encode(errors="backslashreplace")
