"""Sufficient statistics of payoffs, which can be added up in any order.

*Totals* are rows of 1 + 2P numbers: a count of plays, each player's total payoff, and
each player's sum of squared deviations from its mean. Deviations keep their precision
where payoffs are large and close together, which plain squares would lose.
"""

import numpy as np


def no_totals(rows: int, players: int) -> np.ndarray:
    """Returns the totals of no plays."""
    return np.zeros((rows, 1 + 2 * players))


def split(totals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the counts (n,), the means (n, P) and the squared deviations (n, P)."""
    players = totals.shape[1] // 2
    means = totals[:, 1 : 1 + players] / np.maximum(totals[:, :1], 1)
    return totals[:, 0], means, totals[:, 1 + players :]


def of_plays(payoffs: np.ndarray, groups: np.ndarray, size: int) -> np.ndarray:
    """Returns the totals of `size` groups of plays with these payoffs (n, P)."""
    players = payoffs.shape[1]
    totals = no_totals(size, players)
    totals[:, 0] = np.bincount(groups, minlength=size)
    for column, values in enumerate(payoffs.T, 1):
        totals[:, column] = np.bincount(groups, values, size)
        means = totals[:, column] / np.maximum(totals[:, 0], 1)
        squares = np.square(values - means[groups])
        totals[:, column + players] = np.bincount(groups, squares, size)
    return totals


def grouped(totals: np.ndarray, groups: np.ndarray, size: int) -> np.ndarray:
    """Returns the totals of `size` groups of rows."""
    result = np.stack([np.bincount(groups, c, size) for c in totals.T], 1, dtype=float)
    counts, means, _ = split(totals)
    between = counts[:, None] * np.square(means - split(result)[1][groups])
    for column, values in enumerate(between.T, 1 + means.shape[1]):
        result[:, column] += np.bincount(groups, values, size)
    return result


def combined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Returns the totals of two sets of plays, row by row."""
    (m, one, _), (n, other, _) = split(first), split(second)
    result = first + second
    weights = m * n / np.maximum(m + n, 1)
    result[:, 1 + one.shape[1] :] += weights[:, None] * np.square(one - other)
    return result
