"""Working with finished results. The public names are exported by `euradclim` itself."""
