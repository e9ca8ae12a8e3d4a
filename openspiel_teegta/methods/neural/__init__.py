"""Policies that generalise over states, and the regressions that learn them."""
