"""Which profiles get the plays."""
