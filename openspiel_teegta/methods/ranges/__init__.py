"""Moves that are numbers: payoffs and events that are smooth in them."""
