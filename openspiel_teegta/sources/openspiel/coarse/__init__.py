"""A game in which some events go unreported: the paper's Coarsen."""
