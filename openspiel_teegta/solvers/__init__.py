"""Meta-strategy solvers: from a model to a profile and its regret in that model."""
