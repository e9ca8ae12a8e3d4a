"""Parameters: one of the other methods at each combination of their values."""
