"""Deciding which cloud type codes mean that it cannot be raining.

The paper removes echoes under seven classes: four that are free of cloud (land, sea, snow and sea
ice), and three of semitransparent cloud (thin, medium and thick). Semitransparent cloud above lower
cloud or snow is not among them.

NWC SAF has numbered these classes in two ways. Codes 11 to 13 are semitransparent cloud in one
scheme and opaque cloud in the other, so a wrong guess would delete real rain. The scheme is
therefore never guessed: it comes from the file's flags, from its format, or from the user.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from euradclim.core.errors import InputError
from euradclim.science.clutter.cloud_mask import MAY_RAIN, RAINLESS, UNSEEN


class Scheme(NamedTuple):
    """The meaning of a cloud product's class codes.

    Attributes
    ----------
    rainless
        The codes under which it cannot be raining.
    seen
        The codes of all pixels that were classified. Any other code means no data.
    clear_sky_only
        Whether the product is a plain cloud mask, which cannot tell semitransparent cloud.
    """

    rainless: Iterable[int]
    seen: Iterable[int]
    clear_sky_only: bool = False

    def table(self) -> np.ndarray:
        """Return a lookup table from each of the 256 codes to RAINLESS, MAY_RAIN or UNSEEN."""
        table = np.full(256, UNSEEN, np.uint8)
        table[list(self.seen)] = MAY_RAIN
        table[list(self.rainless)] = RAINLESS
        return table


# The key in `SCHEMES` for a product with just 0 for clear sky and 1 for cloud.
CLOUD_MASK = "cloud mask"
# The notice that a run gives for such a product.
CLEAR_SKY_ONLY = (
    "The cloud images are cloud masks without a cloud type, as CLAAS-3's are, so only echoes under "
    "clear sky are removed. Those under semitransparent cloud stay in, which the paper removes too."
)
SCHEMES = {
    CLOUD_MASK: Scheme(rainless=(0,), seen=(0, 1), clear_sky_only=True),
    # NWC SAF's MSG software, v2012 and v2013.
    "msg2012": Scheme(rainless=(1, 2, 3, 4, 15, 16, 17), seen=range(1, 20)),
    # NWC SAF's GEO software, v2018.
    "geo2018": Scheme(rainless=(1, 2, 3, 4, 11, 12, 13), seen=range(1, 16)),
}


def _flags(attrs: Mapping[str, Any]) -> list[tuple[int, str]]:
    """Pair each of CF's `flag_values`, as an unsigned byte, with its meaning in lower case.

    The list is empty if the two attributes are lacking or differ in length.
    """
    meanings = str(attrs.get("flag_meanings", "")).replace(",", " ").lower().split()
    values = attrs.get("flag_values", [])
    codes = re.findall(r"-?\d+", values) if isinstance(values, str) else np.ravel(values).tolist()
    if len(meanings) != len(codes):
        return []
    return [(int(code) % 256, meaning) for code, meaning in zip(codes, meanings, strict=True)]


def from_flags(attrs: Mapping[str, Any]) -> Scheme | None:
    """Derive the scheme from a variable's `flag_values` and `flag_meanings`.

    Returns None unless they name either clear sky and the paper's three semitransparent classes,
    or just the clear sky and the cloud of a cloud mask.
    """
    flags = _flags(attrs)
    seen = []
    cloud_free = []
    snow_or_ice = []
    semitransparent = []
    for code, meaning in flags:
        letters = re.sub("[^a-z]", "", meaning)
        if re.search("no[nt]processed|nodata|undefined|unclassified|missing|corrupt", letters):
            continue
        seen.append(code)
        if "semitransp" in letters:
            if not re.search("above|over", letters):
                semitransparent.append(code)
        elif re.search("cloudfree|^clear", letters):
            cloud_free.append(code)
        elif re.search("snow|seaice", letters) and "cloud" not in letters:
            snow_or_ice.append(code)

    names_cloud = any(re.search(r"\bcloud[ys]?\b", meaning) for _, meaning in flags)
    if len(cloud_free) == 1 and len(seen) == 2 and names_cloud:
        return Scheme(cloud_free, seen, clear_sky_only=True)
    if cloud_free and len(semitransparent) == 3:
        return Scheme(cloud_free + snow_or_ice + semitransparent, seen)
    return None


def from_settings(name: str | None, rainless: list[int], nodata: list[int]) -> Scheme | None:
    """Return the scheme that the user has set by its name or by its codes, or None."""
    if name:
        return SCHEMES[name]
    if rainless:
        return Scheme(rainless, seen=set(range(255)) - set(nodata))
    return None


def establish(
    attrs: Mapping[str, Any], kind: str | None, fallback: Scheme | None, file: str
) -> Scheme:
    """Decide a file's scheme: from its flags, else from its format, else from the settings.

    Parameters
    ----------
    attrs, kind
        As in `CloudFile`.
    fallback
        The scheme from the user's settings, if any.
    file
        The file's location, for the error message.

    Raises
    ------
    InputError
        If none of the three gives a scheme.
    """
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
