"""Turning the rows that gauge readers give into checked readings, and refusing what is no rain."""
