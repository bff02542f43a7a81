"""Reading users' points and catchments."""
