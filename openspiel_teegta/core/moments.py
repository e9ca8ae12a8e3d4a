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


def of_present(values: np.ndarray, groups: np.ndarray, size: int) -> np.ndarray:
    """Returns the same for one column (n,), without the plays that have NaN."""
    is_there = ~np.isnan(values)
    return of_plays(values[is_there, None], groups[is_there], size)


def deviation(totals: np.ndarray) -> float:
    """Returns the standard deviation of one column's totals (4,), or 0 for rounding."""
    count, total, squares, _ = totals
    spread = float(np.sqrt(squares / count))
    return spread * bool(spread > 1e-12 * abs(total / count))


def columns(totals: np.ndarray, some: slice) -> np.ndarray:
    """Returns the totals of some of the players."""
    parts = np.split(totals[:, 1:], 3, axis=1)
    return np.hstack([totals[:, :1], *(each[:, some] for each in parts)])


def grouped(totals: np.ndarray, groups: np.ndarray, size: int) -> np.ndarray:
    """Returns the totals of `size` groups of rows."""
    result = np.stack([np.bincount(groups, c, size) for c in totals.T], 1, dtype=float)
    counts, means, squares, _ = split(totals)
    gaps = means - split(result).means[groups]
    between = counts[:, None] * np.square(gaps)
    more = np.hstack([between, gaps * (between + 3 * squares)])
    for column, values in enumerate(more.T, 1 + means.shape[1]):
        result[:, column] += np.bincount(groups, values, size)
    return result


def combined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Returns the totals of two sets of plays, row by row (Pebay's formulas)."""
    one, other, result = split(first), split(second), first + second
    m, n, gaps = first[:, :1], second[:, :1], other.means - one.means
    both = np.maximum(m + n, 1)
    between = m * n / both * np.square(gaps)
    skew = (m - n) * between + 3 * (m * other.squares - n * one.squares)
    result[:, 1 + gaps.shape[1] :] += np.hstack([between, gaps * (skew / both)])
    return result
