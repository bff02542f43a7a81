"""Reading gridded files that others wrote: where their cells lie, and what their numbers mean."""
