"""Oracles, which propose best responses."""
