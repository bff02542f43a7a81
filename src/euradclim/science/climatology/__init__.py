"""Means, frequencies, maxima and events (sections 4.3 and 4.4 of the paper).

`partials` reduces each day to grids that add up, `summaries` turns their totals into the
climatology's fields, and `events` finds the largest events.
"""
