"""Measures runs against the true game, from outside. Nothing here feeds back."""
