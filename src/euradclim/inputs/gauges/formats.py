"""The table of gauge formats. A file goes to the first that knows it."""

from euradclim.inputs.gauges import ecad
from euradclim.inputs.gauges.services import (
    aemet,
    dwd,
    fmi,
    geosphere,
    ghcn,
    knmi,
    meteireann,
    meteofrance,
    meteoswiss,
    midas,
    opensense,
    smhi,
    wetterdienst,
)
from euradclim.inputs.gauges.tables import plain

FORMATS = [
    ecad.FORMAT,
    opensense.FORMAT,
    aemet.FORMAT,
    dwd.FORMAT,
    fmi.FORMAT,
    geosphere.FORMAT,
    ghcn.FORMAT,
    knmi.FORMAT,
    meteireann.FORMAT,
    meteofrance.FORMAT,
    meteoswiss.FORMAT,
    midas.FORMAT,
    smhi.FORMAT,
    wetterdienst.FORMAT,
    plain.FORMAT,
]
ELEMENTS = {name: element for format in FORMATS for name, element in format.elements.items()}
