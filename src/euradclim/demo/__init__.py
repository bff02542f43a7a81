"""Generated inputs with a known truth, in the real file formats, for the demo and the tests.

`weather` makes the rain and the radar's errors, `files` writes arrays in the formats of real data,
and `generate` puts the two together into the demo's input folder.
"""
