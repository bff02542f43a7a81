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
from euradclim.report.viewer.scene import MapPlace, Scene
from euradclim.store.merge_log import describe_suspects
from euradclim.store.provenance import FORMAT_VERSION

# A cell's hour is stored as a 16-bit count of units. Two counts are codes: for no data, and for an
# amount too large for 16 bits, which is listed beside them.
_UNIT_MM = 0.01
_NODATA = 0xFFFF
_TOO_LARGE = 0xFFFE
_LATTICE = 65
_HOUR_LEVELS_MM = (0.05, 0.1, 0.2, 0.3, 0.5, 1, 2, 3, 5, 10, 15, 20, 30, 50, 75, 100, 150, 200, 300)
_SCRIPTS = ("scene.js", "charts.js", "page.js")


def _packed(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content)).decode()


def _counts(layers: list[np.ndarray]) -> tuple[np.ndarray, dict[int, float]]:
    """All layers' hours in whole units, and those too large for 16 bits by their index.

    A cell's running sum is what is rounded, so that errors do not add up.
    """
    stored = []
    large_counts = {}
    for layer, fields in enumerate(layers):
        running = np.rint(np.nancumsum(fields, axis=0, dtype=float) / _UNIT_MM)
        counts = np.diff(running, axis=0, prepend=0)
        for index in np.flatnonzero(counts >= _TOO_LARGE).tolist():
            large_counts[layer * fields.size + index] = float(counts.flat[index])
        stored.append(
            np.where(np.isnan(fields), _NODATA, counts.clip(max=_TOO_LARGE)).astype("<u2")
        )
    return np.stack(stored), large_counts


def _listed(values: np.ndarray, decimals: int) -> list[float | None]:
    return [value if value == value else None for value in np.round(values, decimals).tolist()]


def _hour_scale(hours_mm: np.ndarray) -> maps.Scale:
    """The top colour is for the peaks of the wettest hours: at most a tenth of all reach it."""
    maxima_mm = np.fmax.reduce(hours_mm, axis=(1, 2), initial=0)
    high_mm = np.quantile(maxima_mm[maxima_mm > 0], 0.9, method="higher") if maxima_mm.any() else 0
    top = max(int(np.searchsorted(_HOUR_LEVELS_MM, high_mm, side="right")), 5)
    levels = _HOUR_LEVELS_MM[: top + 1][-11:]
    return maps.Scale("mm in 1 h", [1e-9, *levels], below="dry")


def _colours(scale: maps.Scale) -> dict[str, Any]:
    """They are for no data, dry, and each class from its level up."""
    style = scale.style()
    colours = style["cmap"](style["norm"](np.array([0, *scale.levels]) * (1 + 1e-6)))
    shades = [maps.NODATA_COLOUR, *map(to_hex, colours)]
    return {"label": scale.label, "levels": list(scale.levels), "colours": shades}


def _place(place: MapPlace, scene: Scene) -> dict[str, Any]:
    x, y = context.outline_of(place.shape, scene.grid).T
    readings = place.readings._asdict() if place.readings else {}
    return {
        "kind": place.kind,
        **context.label_of(place.shape, scene.grid)._asdict(),
        "remark": place.remark,
        "is_withheld": place.is_withheld,
        "rejected_hours": place.rejected_hours,
        "area_km2": place.shape.area_km2,
        "outline": [_listed(x, 0), _listed(y, 0)],
        "hours_mm": [_listed(values, 4) for values in place.hours_mm],
        "readings": {key: _listed(values, 3) for key, values in readings.items()},
    }


def _facts(scene: Scene, large_counts: dict[int, float]) -> dict[str, Any]:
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
        "lattice": {"lon": lon.round(5).tolist(), "lat": lat.round(5).tolist()},
        "layers": len(scene.fields),
        "unadjusted_hours": scene.unadjusted_hours,
        "unit_mm": _UNIT_MM,
        "too_large": _TOO_LARGE,
        "large_counts": large_counts,
        "nodata": _NODATA,
        "scales": {
            "total": _colours(maps.amount_scale("total (mm)", totals)),
            "hour": _colours(_hour_scale(scene.fields[0])),
        },
        "places": [_place(place, scene) for place in scene.places if len(place.shape.row)],
    }


def _warnings(scene: Scene) -> list[dict[str, Any]]:
    """Each suspect amount in words, with its hour and the point of the map that is nearest."""
    grid = scene.grid
    found = []
    for suspect, words in zip(scene.suspects, describe_suspects(scene.suspects), strict=True):
        x, y = grid.project(suspect.lon, suspect.lat)
        found.append(
            {
                "words": words,
                "hour": (suspect.end - scene.start) // HOUR - 1,
                "x": float(np.clip(x, grid.x[0], grid.x[-1])),
                "y": float(np.clip(y, grid.y[-1], grid.y[0])),
            }
        )
    return found


def render(scene: Scene) -> bytes:
    """The whole page, which needs no other file."""
    counts, large_counts = _counts(scene.fields)
    facts = _facts(scene, large_counts)
    end = scene.start + scene.hours * HOUR
    charts = plots.charts_of(facts["start_ms"], facts["start_ms"] + 3.6e6 * scene.hours)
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
        content=htmlsafe_json_dumps(
            {
                "map": json_item(plots.map_of(scene)),
                "charts": json_item(column(*charts, sizing_mode="stretch_both")),
                "facts": _packed(json.dumps(facts, separators=(",", ":")).encode()),
                "fields": _packed(counts.tobytes()),
            }
        ),
    )
    return html.encode(errors="backslashreplace")
