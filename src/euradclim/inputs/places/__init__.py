"""Reading the points and catchments for which users ask a series of rain.

`points` reads tables, and `polygons` reads GIS files through `vector_files`. Both take the places'
names from the column that `place_names` picks.
"""
