"""Turning the coordinate systems of input files into PROJ strings in metres.

Producers describe a projection by an EPSG code, WKT or a PROJ string, and some measure the earth in
kilometres or in the height of a satellite's orbit. `Grid` needs one form.
"""

import math
import re
import warnings
from functools import lru_cache
from typing import Any

from euradclim.core.errors import BrokenFile

# The lowest and the highest plausible radius of the earth.
_EARTH_RADIUS_M = (6.3e6, 6.45e6)
# A datum that is shifted from WGS 84 by no more than this counts as WGS 84.
_SAME_DATUM_M = 5.0
# The height of a geostationary satellite.
_ORBIT_M = 35_785_863.0
# The terms of a PROJ string that are lengths: the earth's axes or radius, and the false origin.
_LENGTH_TERMS = ("a", "b", "R", "x_0", "y_0")
# Scales within this share of 1 are left alone, as the paper leaves OPERA's.
_TOLERATED_SCALE = 0.1


def _not_understood(text: str) -> BrokenFile:
    """Return the error for a projection that PROJ cannot read."""
    cause = f"its projection ({text[:200]}) is not understood"
    return BrokenFile(cause, "Set radar.crs to an EPSG code or a PROJ string.")


def _datum_shift(crs: Any) -> str:
    """Return the term " +towgs84=..." of a pyproj CRS, or "" if its shift is negligible.

    PROJ leaves this term out of the strings that it writes.
    """
    from pyproj.transformer import TransformerGroup

    for transformer in TransformerGroup(crs.geodetic_crs, 4326).transformers:
        # Read the pipeline, as an operation's `towgs84` leaves rotations in their own units.
        helmert = re.search(r"(inv )?proj=helmert((?: (?!step)\S+)*)", transformer.definition)
        if not helmert:
            continue
        terms = dict(re.findall(r"(\w+)=(\S+)", helmert[2]))
        direction = -1 if helmert[1] else 1
        rotation = -1 if terms.get("convention") == "coordinate_frame" else 1
        signs = {"x": 1, "y": 1, "z": 1, "rx": rotation, "ry": rotation, "rz": rotation, "s": 1}
        shift = [float(terms.get(key, 0)) * (direction * sign) for key, sign in signs.items()]
        if max(map(abs, shift[:3])) <= _SAME_DATUM_M:
            return ""
        # Adding 0 turns -0.0 into 0.0.
        return " +towgs84=" + ",".join(f"{value + 0:.7g}" for value in shift)
    return ""


def _is_usable_proj_string(system: str) -> bool:
    """Return whether a coordinate system is a PROJ string that can be used as it is written."""
    is_wkt = system.lstrip()[:4].isupper()
    if is_wkt or not re.search(r"(^|[\s+])proj=", system):
        return False
    # PROJ applies a named datum only if it has the datum's correction grid.
    return "towgs84" in system or not re.search(r"datum=(?!WGS84|NAD83)", system)


@lru_cache(64)
def as_projdef(system: str, named_as: str | None = None) -> str:
    """Convert a coordinate system to a PROJ string that includes its datum shift.

    Parameters
    ----------
    system
        An EPSG code, WKT or a PROJ string, whose plus signs may be missing.
    named_as
        The same system as WKT. If `system` is a PROJ string without a datum shift, the shift is
        taken from this.

    Raises
    ------
    BrokenFile
        If PROJ does not understand the system.
    """
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            if _is_usable_proj_string(system):
                projdef = system
                datum_source = named_as
            else:
                projdef = CRS(system).to_proj4().replace(" +type=crs", "")
                datum_source = system
            projdef = re.sub(r"(^|\s)(?=\w+=)", r"\1+", projdef)  # add missing plus signs
            has_shift = re.search(r"\+(towgs84=|datum=WGS84|nadgrids=)", projdef)
            if datum_source and not has_shift:
                projdef += _datum_shift(CRS(datum_source))
            return projdef
    except (CRSError, AttributeError):
        raise _not_understood(system) from None


@lru_cache(64)
def is_in_degrees(system: str) -> bool:
    """Return whether a system has longitudes and latitudes, also about a rotated pole."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        return CRS(system).is_geographic
    except CRSError:
        return False


def _with_earth_in_metres(projdef: str, terms: dict[str, str]) -> tuple[str, float]:
    """Rewrite a PROJ string that measures the earth in kilometres or in orbit heights.

    `terms` are the string's own, by name. Returns the new string, and the unit found in metres.
    """
    radius = float(terms.get("a") or terms.get("R") or "nan")
    height = float(terms.get("h", 0))
    if height == 1 and radius < 1:
        unit_m = _ORBIT_M
    elif radius < 1e4:
        unit_m = 1000.0
    else:
        unit_m = 1.0

    lengths_m = {}
    if unit_m != 1:
        lengths_m = {key: float(terms[key]) * unit_m for key in _LENGTH_TERMS if key in terms}
    if 0 < height < 1e5 and terms.get("proj") == "geos":
        lengths_m["h"] = _ORBIT_M if height == 1 else 1000 * height
    for key, length_m in lengths_m.items():
        projdef = re.sub(rf"\+{key}=\S+", f"+{key}={round(length_m, 4)}", projdef)
    return projdef, unit_m


@lru_cache(64)
def in_metres(projdef: str) -> tuple[str, float]:
    """Return the same projection in metres, and the length of its original unit in metres.

    Multiply a file's coordinates by that length to use them with the new projection. Raises
    BrokenFile if the projection is not understood, is in degrees, or has an impossible earth.
    """
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    projdef = as_projdef(projdef)
    terms = dict(re.findall(r"\+(\w+)=(\S+)", projdef))
    try:
        text, earth_unit_m = _with_earth_in_metres(projdef, terms)
        crs = CRS(text)
    except (CRSError, ValueError):
        raise _not_understood(projdef) from None
    if not crs.is_projected:
        raise BrokenFile("its grid is in degrees", "Resample it to a projected grid.")
    if not (
        crs.ellipsoid and _EARTH_RADIUS_M[0] < crs.ellipsoid.semi_major_metre < _EARTH_RADIUS_M[1]
    ):
        raise BrokenFile(
            f"its projection ({projdef[:200]}) has an earth of an impossible size",
            "Set radar.crs, with the radius in metres.",
        )
    axis_unit_m = crs.axis_info[0].unit_conversion_factor
    if axis_unit_m != 1:
        if not terms.keys() & {"units", "to_meter"}:
            from pyproj import Proj

            text = Proj(text).srs
        text = re.sub(r"\s*\+(units|to_meter)=\S+", "", text) + " +units=m"
    return text, axis_unit_m if earth_unit_m == 1 else earth_unit_m


def ground_scale(projdef: str, x: float, y: float) -> float | None:
    """Return the metres on the ground per metre of the projection at the point (x, y).

    The result is None if the projection is nearly true to scale there, or has no scale there.
    """
    from pyproj import Proj

    proj = Proj(projdef, preserve_units=False)
    area = proj.get_factors(*proj(x, y, inverse=True)).areal_scale
    if not 0 < area < math.inf or abs(math.sqrt(area) - 1) <= _TOLERATED_SCALE:
        return None
    return round(1 / math.sqrt(area), 6)
