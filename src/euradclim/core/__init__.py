"""What all packages share: the grid, the calendar, the stages' names, errors, units and text."""
