"""Units of precipitation, as people spell them."""

import re

import numpy as np

# A rate also needs its reading's length.
MM_PER_UNIT = {"mm": 1.0, "0.1 mm": 0.1, "cm": 10.0, "m": 1000.0, "mm/h": 1.0}
MM_PER_UNIT |= {"inch": 25.4, "0.01 inch": 0.254}
_SPELLINGS = {
    "0.1 mm": r"(?:0[.,]1|1/10|tenths?(?:of)?a?)(?:mm|millimet(?:re|er)s?)|tenths",
    "0.01 inch": r"(?:0[.,]01|1/100|hundredths?(?:of)?(?:an)?)in(?:ch|ches)?",
    "mm": r"mm|millimet(?:re|er)s?|(?:kg|l)/?m\^?-?[2²]",
    "cm": "cm",
    "m": "m|met(?:re|er)s?",
    "mm/h": r"mm(?:/|per|[.*·])?(?:h|hr|hour|std|uur)(?:\^?-1|⁻¹)?",
    "inch": "in(?:ch|ches)?",
}

# Rates in mm/h, sums in mm, and reflectivities in dBZ, under ODIM's names.
QUANTITIES = RATE, ACRR, DBZH = "RATE", "ACRR", "DBZH"
_DEPTH = r"(?:mm|millimet(?:er|re)s?|kg/?m-?2)"
# Without blanks, dots and powers' signs.
_FIELD_UNITS = {
    rf"{_DEPTH}(?:/h(?:r|our)?|h(?:r|our)?-1|perhour)": (RATE, 1.0),
    rf"{_DEPTH}(?:/s|s-1)": (RATE, 3600.0),
    rf"{_DEPTH}(?:/d(?:ay)?|d(?:ay)?-1)": (RATE, 1 / 24),
    _DEPTH: (ACRR, 1.0),
    "dbz": (DBZH, 1.0),
}
# These say nothing of rain unless the variable's name does.
_GENERAL_UNITS = {"m/s|ms-1": (RATE, 3.6e6), "m": (ACRR, 1000.0)}


def unit_named(text: str) -> str | None:
    tidy = re.sub(r"[\s_()\[\]]", "", text.lower())
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, tidy)), None)


def field_unit(text: str, is_rain: bool) -> tuple[str, float] | None:
    """The quantity that a composite in this unit holds, and what turns its values into ours."""
    share = re.fullmatch(r"\s*(?:1/(10+)|(0\.0*1))\s*([a-z].*)", text.lower())
    times = 1.0 if share is None else 1 / int(share[1]) if share[1] else float(share[2])
    tidy = re.sub(r"[\s.*^]", "", share[3] if share else text.lower())
    for forms, (quantity, factor) in (_FIELD_UNITS | (_GENERAL_UNITS if is_rain else {})).items():
        if re.fullmatch(forms, tidy):
            return quantity, factor * times
    return None


def in_mm(amounts: np.ndarray, unit: str) -> np.ndarray:
    """Rounded, so that 3 tenths are 0.3."""
    return (amounts * MM_PER_UNIT[unit]).round(6)
