"""What made each result, and whether it is still what the config asks for."""
