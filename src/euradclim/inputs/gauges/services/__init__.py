"""The national weather services' downloads, a module each."""
