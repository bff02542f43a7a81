"""Which cloud type codes mean that it cannot be raining.

Codes 11 to 13 are semitransparent cloud in one scheme and opaque cloud in the other, so a wrong
guess deletes real rain. Nothing is guessed.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from euradclim.core.errors import InputError
from euradclim.science.clutter.cloud_mask import MAY_RAIN, RAINLESS, UNSEEN


class Scheme(NamedTuple):
    rainless: Iterable[int]
    seen: Iterable[int]
    clear_sky_only: bool = False

    def table(self) -> np.ndarray:
        """The meaning of each of the 256 codes."""
        table = np.full(256, UNSEEN, np.uint8)
        table[list(self.seen)] = MAY_RAIN
        table[list(self.rainless)] = RAINLESS
        return table


CLOUD_MASK = "cloud mask"
CLEAR_SKY_ONLY = (
    "The cloud images are cloud masks without a cloud type, as CLAAS-3's are, so only echoes under "
    "clear sky are removed. Those under semitransparent cloud stay in, which the paper removes too."
)
SCHEMES = {
    CLOUD_MASK: Scheme((0,), (0, 1), clear_sky_only=True),
    "msg2012": Scheme((1, 2, 3, 4, 15, 16, 17), range(1, 20)),
    "geo2018": Scheme((1, 2, 3, 4, 11, 12, 13), range(1, 16)),
}


def from_flags(attrs: Mapping[str, Any]) -> Scheme | None:
    """The scheme that `flag_meanings` spell out, if they name the paper's classes or a mask's."""
    names = str(attrs.get("flag_meanings", "")).replace(",", " ").lower().split()
    values = attrs.get("flag_values", [])
    codes = re.findall(r"-?\d+", values) if isinstance(values, str) else np.ravel(values).tolist()
    if not names or len(names) != len(codes):
        return None
    clear, surface, thin, seen = [], [], [], []
    for code, name in zip((int(code) % 256 for code in codes), names, strict=True):
        word = re.sub("[^a-z]", "", name)
        if re.search("no[nt]processed|nodata|undefined|unclassified|missing|corrupt", word):
            continue
        seen.append(code)
        if "semitransp" in word:
            if not re.search("above|over", word):
                thin.append(code)
        elif re.search("cloudfree|^clear", word):
            clear.append(code)
        elif re.search("snow|seaice", word) and "cloud" not in word:
            surface.append(code)
    if len(clear) == 1 and len(seen) == 2 and re.search(r"\bcloud[ys]?\b", " ".join(names)):
        return Scheme(clear, seen, clear_sky_only=True)
    return Scheme(clear + surface + thin, seen) if clear and len(thin) == 3 else None


def configured(name: str | None, rainless: list[int], nodata: list[int]) -> Scheme | None:
    if name:
        return SCHEMES[name]
    return Scheme(rainless, set(range(255)) - set(nodata)) if rainless else None


def establish(
    attrs: Mapping[str, Any], kind: str | None, fallback: Scheme | None, file: str
) -> Scheme:
    """From the flags, else the file's kind, else the settings."""
    scheme = from_flags(attrs) or SCHEMES.get(kind or "") or fallback
    if scheme is None:
        raise InputError(
            f"{file}: its class scheme cannot be established, as it has no flag_meanings that "
            "name cloud-free and semitransparent classes. Add one of these under cloud:\n"
            "  scheme: msg2012    # semitransparent cloud is 15, 16, 17\n"
            "  scheme: geo2018    # semitransparent cloud is 11, 12, 13\n"
            "  rainless_classes: [...]    # your own codes, with nodata_classes: [...]"
        )
    return scheme
