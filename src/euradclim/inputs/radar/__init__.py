"""Reading radar composites, in any supported format, as rain rates in mm/h.

A composite passes through three layers:

1. A format's reader (`odim`, `knmi`, `cf`, `radolan` or `raster`) reports what the file states.
   `variable` defines what a reader must provide, and `formats` lists the readers.
2. `composite` chooses the variable, applies the user's settings, and decodes it.
3. `day` finds the composite for each slot of a day, and converts it to rates.

`open_archive` downloads OPERA's composites, and `eras` warns of a break in their record.
"""
