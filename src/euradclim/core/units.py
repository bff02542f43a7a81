"""Units of precipitation amounts, as people spell them."""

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


def unit_named(text: str) -> str | None:
    tidy = re.sub(r"[\s_()\[\]]", "", text.lower())
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, tidy)), None)


def in_mm(amounts: np.ndarray, unit: str) -> np.ndarray:
    """Rounded, so that 3 tenths are 0.3."""
    return (amounts * MM_PER_UNIT[unit]).round(6)
