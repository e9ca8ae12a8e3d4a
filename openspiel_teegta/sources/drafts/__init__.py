"""Drafts a structure file from a log, for `teegta init`."""
