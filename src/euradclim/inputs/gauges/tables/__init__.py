"""Reading users' own tables, in any layout that their header or the settings describe.

`plain` is the format, and decides what each sheet holds. `columns` gives the columns their roles,
`rows` converts the rows to readings, and `ambiguities` stops where a guess could be wrong.
"""
