"""Reading finished precipitation: the results of a run, or EURADCLIM's published files.

`finished.find_source` turns a path into a `source.FinishedProduct`, which has times and a grid and
reads any window of cells. The file formats behind it are the business of `readers` alone.
"""
