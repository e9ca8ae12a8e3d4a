"""Simulators, the only door to a game's numbers, and the traces that they return."""
