"""A model at one moment, and how uncertain its numbers are."""
