"""Recognising the units of gauge readings and radar composites, however they are written."""

import re

import numpy as np

# The units of gauge readings, by their standard names. A rate in mm/h must also be multiplied by
# the length of its reading.
MM_PER_UNIT = {"mm": 1.0, "0.1 mm": 0.1, "cm": 10.0, "m": 1000.0, "mm/h": 1.0}
MM_PER_UNIT |= {"inch": 25.4, "0.01 inch": 0.254}
# How each of those units may be written, in lower case and without blanks or brackets.
_SPELLINGS = {
    "0.1 mm": r"(?:0[.,]1|1/10|tenths?(?:of)?a?)(?:mm|millimet(?:re|er)s?)|tenths",
    "0.01 inch": r"(?:0[.,]01|1/100|hundredths?(?:of)?(?:an)?)in(?:ch|ches)?",
    "mm": r"mm|millimet(?:re|er)s?|(?:kg|l)/?m\^?-?[2²]",
    "cm": "cm",
    "m": "m|met(?:re|er)s?",
    "mm/h": r"mm(?:/|per|[.*·])?(?:h|hr|hour|std|uur)(?:\^?-1|⁻¹)?",
    "inch": "in(?:ch|ches)?",
}

# The quantities that a composite can hold, under ODIM's names.
RATE = "RATE"  # rain rate, in mm/h
ACRR = "ACRR"  # accumulation, in mm
DBZH = "DBZH"  # reflectivity, in dBZ
QUANTITIES = (RATE, ACRR, DBZH)
_DEPTH = r"(?:mm|millimet(?:er|re)s?|kg/?m-?2)"
# How a composite's unit may be written, without blanks, dots, * and ^. Each pattern maps to the
# quantity, and to the factor that converts values to that quantity's unit.
_FIELD_UNITS = {
    rf"{_DEPTH}(?:/h(?:r|our)?|h(?:r|our)?-1|perhour)": (RATE, 1.0),
    rf"{_DEPTH}(?:/s|s-1)": (RATE, 3600.0),
    rf"{_DEPTH}(?:/d(?:ay)?|d(?:ay)?-1)": (RATE, 1 / 24),
    _DEPTH: (ACRR, 1.0),
    "dbz": (DBZH, 1.0),
}
# Units that other quantities have too. They count only for a variable that is known to be rain.
_GENERAL_UNITS = {"m/s|ms-1": (RATE, 3.6e6), "m": (ACRR, 1000.0)}


def unit_named(text: str) -> str | None:
    """Return the key in MM_PER_UNIT of a gauge unit as someone wrote it; None if it is unknown."""
    tidy = re.sub(r"[\s_()\[\]]", "", text.lower())
    for unit, pattern in _SPELLINGS.items():
        if re.fullmatch(pattern, tidy):
            return unit
    return None


def _split_multiplier(text: str) -> tuple[float, str]:
    """Split a unit like "0.1 mm" or "1/100 mm" into its number and the rest."""
    match = re.fullmatch(r"\s*(?:1/(10+)|(0\.0*1))\s*([a-z].*)", text)
    if match is None:
        return 1.0, text
    denominator, decimal, unit = match.groups()
    multiplier = 1 / int(denominator) if denominator else float(decimal)
    return multiplier, unit


def field_unit(text: str, is_rain: bool) -> tuple[str, float] | None:
    """Interpret the unit of a radar composite.

    Parameters
    ----------
    text
        The unit as it was written, like "kg m-2 s-1" or "0.1 mm".
    is_rain
        Whether the variable is known to be precipitation. Only then do m and m/s count.

    Returns
    -------
    The quantity (RATE, ACRR or DBZH), and the factor that converts the values to mm/h, mm or dBZ.
    None if the unit is unknown.
    """
    multiplier, unit = _split_multiplier(text.lower())
    tidy = re.sub(r"[\s.*^]", "", unit)
    known_units = _FIELD_UNITS | _GENERAL_UNITS if is_rain else _FIELD_UNITS
    for pattern, (quantity, factor) in known_units.items():
        if re.fullmatch(pattern, tidy):
            return quantity, factor * multiplier
    return None


def in_mm(amounts: np.ndarray, unit: str) -> np.ndarray:
    """Convert gauge amounts from a unit of MM_PER_UNIT to mm.

    The result is rounded to six decimals, so that 3 tenths are exactly 0.3.
    """
    return (amounts * MM_PER_UNIT[unit]).round(6)
