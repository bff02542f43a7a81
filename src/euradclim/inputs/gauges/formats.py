"""The table of gauge formats. A file goes to the first that knows it."""

from euradclim.inputs.gauges import ecad, plain

FORMATS = [
    ecad.FORMAT,
    plain.FORMAT,
]
ELEMENTS = {name: element for format in FORMATS for name, element in format.elements.items()}
