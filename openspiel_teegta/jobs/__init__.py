"""Whole jobs, from settings to an output folder. Each command calls one of them."""

from ..methods.roles import files  # noqa: F401
