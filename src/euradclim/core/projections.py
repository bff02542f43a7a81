"""Projections in metres, whichever unit their producer has measured the earth in."""

import math
import re
from functools import lru_cache

from euradclim.core.errors import BrokenFile

_EARTH_M = (6.3e6, 6.45e6)
_ORBIT_M = 35_785_863.0
_LENGTHS = ("a", "b", "R", "x_0", "y_0")
# Scales within this share of 1 are left alone, as the paper leaves OPERA's.
_TOLERATED_SCALE = 0.1


@lru_cache(64)
def in_metres(projdef: str) -> tuple[str, float]:
    """The same projection in metres, and how many of them its own unit has."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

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
        raise BrokenFile(
            f"its projection ({projdef[:200]}) is not understood", "Correct it to a PROJ string."
        ) from None
    if not crs.is_projected:
        raise BrokenFile("its grid is in degrees", "Resample it to a projected grid.")
    if not (crs.ellipsoid and _EARTH_M[0] < crs.ellipsoid.semi_major_metre < _EARTH_M[1]):
        raise BrokenFile(
            f"its projection ({projdef[:200]}) has an earth of an impossible size",
            "Give its radius in metres.",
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
