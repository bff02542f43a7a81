"""The scientific method, as functions on arrays and tables. Nothing here knows a path or Snakemake.

A field is a (y, x) float32 array with row 0 in the north, in mm or mm/h. NaN is nodata and 0 is
dry. docs/method.md says which module implements which section of the paper.
"""
