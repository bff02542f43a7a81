"""The public functions for time series of points and catchments."""
