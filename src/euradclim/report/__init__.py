"""The report of a run, and the figures that the commands draw.

`page` assembles the report from sections. Each section is a generator that yields the plots, tables
and notes of `content`; `summary`, `verification`, `climate`, `examples`, `intervals`, `depths` and
`events` hold them. `maps`, `outlines` and `context` draw maps, `frequencies` plots return periods,
and the package `viewer` makes the interactive page.
"""
