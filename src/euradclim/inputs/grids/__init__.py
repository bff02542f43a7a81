"""Reading gridded files that others wrote: where their cells lie, and what their numbers mean.

For any format:

- `placement` has the result of georeferencing a field, and the checks that every grid must pass.
- `axes` georeferences a field from evenly spaced x and y axes.
- `corners` georeferences a field from the longitudes and latitudes of its corners.
- `coding` turns stored numbers into physical values.

For one kind of file:

- `netcdf` and `cf_grid` find the fields, times and projection in NetCDF and Zarr.
- `odim` finds those in ODIM HDF5.
- `eobs` reads E-OBS precipitation, and `mask_file` a user's static clutter mask.
"""
