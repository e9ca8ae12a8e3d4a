"""Sufficient statistics of payoffs, which can be added up in any order.

*Totals* are rows of 1 + 3P numbers: a count of plays, each player's total payoff, and
each player's sums of squared and of cubed deviations from its mean. Deviations keep
their precision where payoffs are large and close together, which plain powers lose.
"""

from typing import NamedTuple

import numpy as np


class Moments(NamedTuple):
    """Totals in their parts: the counts (n,), and three arrays (n, P)."""

    counts: np.ndarray
    means: np.ndarray
    squares: np.ndarray
    cubes: np.ndarray


def no_totals(rows: int, players: int) -> np.ndarray:
    """Returns the totals of no plays."""
    return np.zeros((rows, 1 + 3 * players))


def split(totals: np.ndarray) -> Moments:
    """Returns the parts of totals."""
    sums, squares, cubes = np.split(totals[:, 1:], 3, axis=1)
    return Moments(totals[:, 0], sums / np.maximum(totals[:, :1], 1), squares, cubes)


def of_plays(payoffs: np.ndarray, groups: np.ndarray, size: int) -> np.ndarray:
    """Returns the totals of `size` groups of plays with these payoffs (n, P)."""
    players = payoffs.shape[1]
    totals = no_totals(size, players)
    totals[:, 0] = np.bincount(groups, minlength=size)
    for column, values in enumerate(payoffs.T, 1):
        totals[:, column] = np.bincount(groups, values, size)
        gaps = values - (totals[:, column] / np.maximum(totals[:, 0], 1))[groups]
        totals[:, column + players] = np.bincount(groups, squares := gaps**2, size)
        totals[:, column + 2 * players] = np.bincount(groups, squares * gaps, size)
    return totals


def grouped(totals: np.ndarray, groups: np.ndarray, size: int) -> np.ndarray:
    """Returns the totals of `size` groups of rows."""
    result = np.stack([np.bincount(groups, c, size) for c in totals.T], 1, dtype=float)
    between = _between(totals, split(result).means[groups])
    for column, values in enumerate(between.T, totals.shape[1] - between.shape[1]):
        result[:, column] += np.bincount(groups, values, size)
    return result


def combined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Returns the totals of two sets of plays, row by row."""
    result = first + second
    means = split(result).means
    result[:, 1 + means.shape[1] :] += _between(first, means) + _between(second, means)
    return result


def _between(totals: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Returns (n, 2P) what squares and cubes gain if they are about other centres."""
    counts, means, squares, _ = split(totals)
    gaps = means - centres
    more = counts[:, None] * gaps**2
    return np.hstack([more, gaps * (more + 3 * squares)])
