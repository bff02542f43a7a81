"""Generated inputs with a known truth, in the real file formats."""
