"""The table of gauge formats. A file goes to the first that knows it."""

from euradclim.inputs.gauges import ecad, plain
from euradclim.inputs.gauges.services import (
    dwd,
    geosphere,
    ghcn,
    knmi,
    meteofrance,
    meteoswiss,
    midas,
    opensense,
    smhi,
)

FORMATS = [
    ecad.FORMAT,
    opensense.FORMAT,
    dwd.FORMAT,
    geosphere.FORMAT,
    ghcn.FORMAT,
    knmi.FORMAT,
    meteofrance.FORMAT,
    meteoswiss.FORMAT,
    midas.FORMAT,
    smhi.FORMAT,
    plain.FORMAT,
]
ELEMENTS = {name: element for format in FORMATS for name, element in format.elements.items()}
