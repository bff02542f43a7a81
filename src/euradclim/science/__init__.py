"""The method, on arrays and tables. Nothing here knows a path or Snakemake.

Fields are float32 with row 0 north, in mm or mm/h. NaN is nodata and 0 is dry.
"""
