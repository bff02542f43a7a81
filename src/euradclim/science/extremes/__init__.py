"""Annual maxima, and depths for return periods."""
