"""Removing echoes that are not rain (sections 3.1 to 3.3 of the paper)."""
