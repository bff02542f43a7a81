"""The downloads of weather services and libraries, with a module for each.

Most modules only describe their files' layouts; `gauges.service.Service` explains the fields. In
their texts, D is the date in a row, and times are UTC unless stated. `docs/gauges.md` says which
layouts have been tried on real files.
"""
