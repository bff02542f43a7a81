"""The files that euradclim writes, and the functions that read them back.

Start with `layout`, which has every path under the results folder, and `stack`, which describes
the NetCDF files in which all grids are stored. Most other modules each describe one kind of file.
All writing goes through `atomic`, so a file appears whole or not at all.
"""
