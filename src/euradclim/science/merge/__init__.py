"""Merging radar and gauges: adjusting the radar's hours to what the gauges measured.

`method` defines what a merge method takes and returns, and `methods` lists the methods:

- `barnes` is the paper's, with its compiled loops in `barnes_kernels`.
- `kriging` is the improved one, with `kriging_kernels` and `lattice`.

A day is run through a method in one of two ways:

- `day` merges hour by hour, with gauge readings that have been split into hours.
- `by_interval` merges each reading's own interval and then shares the result among its hours,
  with `sharing` and `true_intervals`.

Both can use the outlier defence in `outliers` and `faults`.
"""
