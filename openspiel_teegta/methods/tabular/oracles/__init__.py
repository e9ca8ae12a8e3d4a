"""Best responses that are tables."""
