"""Which days, months and years a config asks for."""
