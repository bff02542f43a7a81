"""The public functions for annual maxima, design depths and return periods."""
