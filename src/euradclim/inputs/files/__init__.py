"""Getting at input files: in folders, in archives, in Zarr stores, or by download."""
