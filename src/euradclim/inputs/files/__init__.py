"""Finding and opening input files, whatever their format.

- `archive` lists and opens files in folders and in tar and zip archives.
- `zarr_archive` presents each time of a Zarr store as if it were a file in an archive.
- `damage` tells a broken file from a failing disk.
- `names` reads times and formats from file names.
- `slots` chooses the file for each time step of a day, and records what was read.
- `bucket` downloads files from a public S3 bucket.
"""
