"""Merging radar and gauges. `methods` lists them, and `method` says what one must do."""
