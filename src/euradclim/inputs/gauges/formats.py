"""The table of gauge formats. To add a format, write its module and list it here."""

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

# A file goes to the first format that knows it. Plain tables accept any file, and must come last.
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
# When the daily readings of each element end, for the formats that have elements.
ELEMENTS = {name: element for format in FORMATS for name, element in format.elements.items()}
