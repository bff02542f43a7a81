"""Gauge files. `formats` lists the readers, and `intake` says what one must do."""
