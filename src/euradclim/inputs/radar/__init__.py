"""Radar composites. `formats` lists the readers, and `composite` says what one must do."""
