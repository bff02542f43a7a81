"""Readers of the files that users bring, which euradclim did not write.

- `files` finds and opens files: in folders, in archives, in Zarr stores, or by download.
- `grids` works out where the cells of a gridded file lie and what its numbers mean.
- `radar` reads radar composites as rain rates.
- `cloud` reads satellite cloud types.
- `gauges` reads and checks rain gauge data.
- `places` reads the points and polygons that users extract series for.
- `tables` reads tables, for the gauges and the places.

Input files are only ever read, never changed.
"""
