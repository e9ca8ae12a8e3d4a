"""OpenSpiel's games: listed or explored on demand, and the black box around them."""
