"""What every room shares: the grid, time, the stages' names, errors and text."""
