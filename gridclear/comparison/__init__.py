"""Several clearings of one grid, side by side."""
