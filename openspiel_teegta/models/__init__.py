"""Empirical games, estimated from traces alone."""
