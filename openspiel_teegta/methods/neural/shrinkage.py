"""Empirical Bayes for the visited tree's events, and for the critic's errors on it."""

import numpy as np

# A count with less variance is far from normal, and says little about dispersion.
_LEAST_VARIANCE = 3
# The most plays that pooled probabilities count as. More remove more noise, and hide
# more of an event that alone depends on the moves.
_STRONGEST = 1000


def repeats(values: np.ndarray) -> np.ndarray:
    """Returns how often each value occurs."""
    _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    return counts[inverse]


def shrunk(counts: np.ndarray, trials: np.ndarray, pooled: np.ndarray) -> np.ndarray:
    """Returns outcomes' probabilities, under a Dirichlet prior around any pooled ones.

    The prior's strength comes from the counts' overdispersion, by the method of
    moments. It is weak where the outcomes depend on the moves.
    """
    expected = trials * pooled
    variance = expected * (1 - pooled)
    judged = variance >= _LEAST_VARIANCE
    excess = ((counts - expected)[judged] ** 2 / variance[judged] - 1).sum()
    correlation = (max(excess, 0) + 1) / ((trials[judged] - 1).sum() + 2)
    strength = (pooled > 0) * np.clip(1 / correlation - 1, 1, _STRONGEST)
    return (counts + strength * pooled) / (trials + strength)


def spreads(
    errors: np.ndarray, edge: np.ndarray, plays: np.ndarray, depth: np.ndarray
) -> np.ndarray:
    """Returns (3, depths) the edges' mean error, and its variance between and within.

    Every edge counts once, as weighting by plays would add selection bias.
    """
    means = np.bincount(edge, errors, len(plays)) / plays.clip(1)
    squares = np.bincount(edge, (errors - means[edge]) ** 2, len(plays))
    played, levels = np.flatnonzero(plays), depth.max() + 1
    plays, means, squares, depth = (x[played] for x in (plays, means, squares, depth))

    def total(values: np.ndarray | None) -> np.ndarray:
        return np.bincount(depth, values, levels)

    count = total(None).clip(1)
    mean = total(means) / count
    spread = total((means - mean[depth]) ** 2) / count
    # Until edges have been played twice, all of their spread may be noise.
    freedom = np.minimum(plays - 1, 4)
    within = total(freedom * squares / (plays - 1).clip(1)) + 4 * spread
    within /= total(freedom) + 4
    between = spread - within * total(1 / plays) / count
    return np.array([mean, np.maximum(between, 0.01 * within), within])
