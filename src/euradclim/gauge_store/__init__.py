"""The gauge readings that a results folder keeps, so that each gauge file is parsed only once.

The readings take three steps:

1. `sources` finds the new and changed files. `parsing` turns them into rows, and `parsed` stores
   those in partitions by date.
2. `checking` applies the checks to batches of stations. A batch whose rows are unchanged is not
   checked again.
3. `digests` gives each day a digest of its checked readings, and a day's jobs depend on that alone.
   `summary` collects what planning needs to know of a year.

`update` runs all three while a run is planned, as `request` asks, and `year` reads the result for
the jobs. Every stored file is named for its content (`blobs`), so planning never changes what is
there.

These terms are used throughout:

source
    One file in `gauges.path`; an archive counts as one. A *file* in a table's `file` column can
    also be a member of an archive or a sheet of a workbook.
place
    The path by which the results folder's ledger identifies a source.
series
    The rows that share a station, its position, their file and so on; see `compact`.
rolling file
    A file that drops its oldest rows as new ones are added. The dropped rows have *rolled off*.
standing reading
    A reading that no file gives any more, because its source is gone or it has rolled off. The
    store keeps it until a file gives it again, or the user gives it up.
"""
