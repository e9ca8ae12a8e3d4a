"""Game trees with numbers on them, whether true or estimated."""
