"""Which raw files there are, and their grid and step."""
