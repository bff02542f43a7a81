"""Reading finished products, ours or EURADCLIM's."""
