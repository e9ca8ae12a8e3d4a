"""Regressions in which a number informs its neighbours, for ranges and for lists."""
