"""Projections in metres, whichever unit their producer has measured the earth in."""

import math
import re
import warnings
from functools import lru_cache
from typing import Any

from euradclim.core.errors import BrokenFile

_EARTH_M = (6.3e6, 6.45e6)
_SAME_DATUM_M = 5.0
_ORBIT_M = 35_785_863.0
_LENGTHS = ("a", "b", "R", "x_0", "y_0")
# Scales within this share of 1 are left alone, as the paper leaves OPERA's.
_TOLERATED_SCALE = 0.1


def _not_understood(text: str) -> BrokenFile:
    cause = f"its projection ({text[:200]}) is not understood"
    return BrokenFile(cause, "Set radar.crs to an EPSG code or a PROJ string.")


def _datum_shift(crs: Any) -> str:
    """The term that PROJ's own strings leave out, if it matters."""
    from pyproj.transformer import TransformerGroup

    for way in TransformerGroup(crs.geodetic_crs, 4326).transformers:
        # From the pipeline, as an operation's `towgs84` leaves rotations in their own units.
        if step := re.search(r"(inv )?proj=helmert((?: (?!step)\S+)*)", way.definition):
            terms = dict(re.findall(r"(\w+)=(\S+)", step[2]))
            turn = -1 if terms.get("convention") == "coordinate_frame" else 1
            signs = {"x": 1, "y": 1, "z": 1, "rx": turn, "ry": turn, "rz": turn, "s": 1}
            shift = [
                float(terms.get(k, 0)) * (-sign if step[1] else sign) for k, sign in signs.items()
            ]
            matters = max(map(abs, shift[:3])) > _SAME_DATUM_M
            return f" +towgs84={','.join(f'{value + 0:.7g}' for value in shift)}" * matters
    return ""


@lru_cache(64)
def as_projdef(system: str, named_as: str | None = None) -> str:
    """A PROJ string with its datum shift, from any spelling. That shift may be `named_as` WKT."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    is_string = bool(re.search(r"(^|[\s+])proj=", system)) and not system.lstrip()[:4].isupper()
    # PROJ applies a named datum only if it has the datum's correction grid.
    is_string &= "towgs84" in system or not re.search(r"datum=(?!WGS84|NAD83)", system)
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            text = system if is_string else CRS(system).to_proj4().replace(" +type=crs", "")
            text = re.sub(r"(^|\s)(?=\w+=)", r"\1+", text)
            named = named_as if is_string else system
            has_shift = re.search(r"\+(towgs84=|datum=WGS84|nadgrids=)", text)
            return text + _datum_shift(CRS(named)) if named and not has_shift else text
    except (CRSError, AttributeError):
        raise _not_understood(system) from None


@lru_cache(64)
def is_in_degrees(system: str) -> bool:
    """Those about a rotated pole too."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        return CRS(system).is_geographic
    except CRSError:
        return False


@lru_cache(64)
def in_metres(projdef: str) -> tuple[str, float]:
    """The same projection in metres, and how many of them its own unit has."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    projdef = as_projdef(projdef)
    terms = dict(re.findall(r"\+(\w+)=(\S+)", projdef))
    try:
        radius, height = float(terms.get("a") or terms.get("R") or "nan"), float(terms.get("h", 0))
        unit = _ORBIT_M if height == 1 and radius < 1 else 1000.0 if radius < 1e4 else 1.0
        changed = {key: float(terms[key]) * unit for key in _LENGTHS if key in terms and unit != 1}
        if 0 < height < 1e5 and terms.get("proj") == "geos":
            changed["h"] = _ORBIT_M if height == 1 else 1000 * height
        text = projdef
        for key, value in changed.items():
            text = re.sub(rf"\+{key}=\S+", f"+{key}={round(value, 4)}", text)
        crs = CRS(text)
    except (CRSError, ValueError):
        raise _not_understood(projdef) from None
    if not crs.is_projected:
        raise BrokenFile("its grid is in degrees", "Resample it to a projected grid.")
    if not (crs.ellipsoid and _EARTH_M[0] < crs.ellipsoid.semi_major_metre < _EARTH_M[1]):
        raise BrokenFile(
            f"its projection ({projdef[:200]}) has an earth of an impossible size",
            "Set radar.crs, with the radius in metres.",
        )
    stated = crs.axis_info[0].unit_conversion_factor
    if stated != 1:
        if not terms.keys() & {"units", "to_meter"}:
            from pyproj import Proj

            text = Proj(text).srs
        text = re.sub(r"\s*\+(units|to_meter)=\S+", "", text) + " +units=m"
    return text, stated if unit == 1 else unit


def ground_scale(projdef: str, x: float, y: float) -> float | None:
    """Metres on the ground to one of the projection at a point; None if that is about 1."""
    from pyproj import Proj

    proj = Proj(projdef, preserve_units=False)
    area = proj.get_factors(*proj(x, y, inverse=True)).areal_scale
    if not 0 < area < math.inf or abs(math.sqrt(area) - 1) <= _TOLERATED_SCALE:
        return None
    return round(1 / math.sqrt(area), 6)
