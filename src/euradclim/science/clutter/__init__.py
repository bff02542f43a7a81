"""Removing non-meteorological echoes, or clutter (sections 3.1 to 3.3 of the paper).

`filters` applies `gabella` and `cloud_mask` to each composite, and `static_mask` then cleans the
hourly sums. The improved method adds `rate_limit`, and finds its mask with `local_mask`.
`restoring` rebuilds the sums as they were before each filter.
"""
