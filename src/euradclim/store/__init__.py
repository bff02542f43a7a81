"""What euradclim writes: the layout of results/, stacks, tables, ODIM and provenance."""
