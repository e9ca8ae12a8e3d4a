"""Whole games drawn from a model's posterior, to guide decisions.

They are quick, and leave out the uncertainty of chance. Intervals come from `draws`.
"""

from collections.abc import Iterator

import numpy as np

from .estimate import Estimate


def leaf_spreads(estimate: Estimate) -> np.ndarray:
    """Returns (P, leaves) the standard deviations of the game's `leaf_terms`."""
    game, leaves = estimate.game, estimate.game.tree.leaves
    variance = estimate.variance[leaves]
    if estimate.learned:
        prior = estimate.prior_variance[leaves]
        both = variance * (prior / np.maximum(variance + prior, np.finfo(float).tiny))
        variance = np.where(estimate.is_unvisited[:, None], variance, both)
    return np.ascontiguousarray(np.sqrt(variance).T) * game.chance_reach[leaves]


def drawn_terms(
    terms: np.ndarray, spreads: np.ndarray, pairs: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yields draws (P, leaves) around `terms`, in antithetic pairs."""
    for _ in range(pairs):
        noise = spreads * rng.standard_normal(spreads.shape, np.float32)
        yield terms + noise
        yield terms - noise


def expected_regrets(
    estimate: Estimate, behaviour: np.ndarray, pairs: int
) -> np.ndarray:
    """Returns a behaviour's mean regrets (P,) in draws, the same ones for any other.

    With no `pairs` of draws they are the regrets in the estimate itself.
    """
    game, rng = estimate.game, np.random.default_rng(int(estimate.plays[0]))
    if not pairs:
        return game.regrets(behaviour)
    draws = drawn_terms(game.leaf_terms, leaf_spreads(estimate), pairs, rng)
    shortfalls = np.mean([game.shortfalls(behaviour, each) for each in draws], axis=0)
    return game.regrets(behaviour, shortfalls)
