"""Means, frequencies, maxima and events (sections 4.3 and 4.4 of the paper)."""
