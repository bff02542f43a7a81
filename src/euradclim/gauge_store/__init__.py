"""The gauge readings that a results folder keeps, so that each source is parsed only once.

A *source* is one file in `gauges.path`; an archive counts as one. Its readings take three steps:

1. `parsing` turns new and changed sources into rows, and `parsed` files those by date. Rows of a
   source that is gone, or that has rolled on to later dates, stay.
2. `checking` applies the checks to batches of stations. A batch whose rows are unchanged is not
   checked again.
3. `digests` says what the checked readings are on each day. A day's jobs depend on that alone.

`update` runs all three while a run is planned, and `year` reads the result for the jobs. Every
stored file is named for its content (`blobs`), so planning never changes what is there.
"""
