"""Reading rain gauges' files into one table of readings, and checking those.

`sources` is the entry point. It hands each file to the first reader in `formats` that knows it:
`ecad`, a weather service in `services/`, or `tables/` for a user's own table. `read_context` says
what a reader must do, and `readings` describes the table that it returns. `checking/` then turns
those rows into usable readings.
"""
