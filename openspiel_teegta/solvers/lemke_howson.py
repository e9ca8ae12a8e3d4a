"""Two-player normal-form games, by OpenSpiel's Lemke-Howson, kept from cycling."""

import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..extensive.game import ExtensiveGame

_STARTING_LABELS = 4


class _OutOfPivots(Exception):
    pass


def _metered(matrix: np.ndarray, writes: int) -> np.ndarray:
    """Returns the matrix as an array whose descendants allow only so many writes.

    nashpy's pivoting loop has no bound, and can cycle on a degenerate game. It
    builds its tableaus from the arrays that it is given and writes them row by row,
    so this bounds the loop without threads, signals or clocks.
    """
    used = itertools.count()

    class Metered(np.ndarray):
        __array_priority__ = 1.0

        def __setitem__(self, key: Any, value: Any) -> None:
            if next(used) > writes:
                raise _OutOfPivots
            super().__setitem__(key, value)

    return matrix.view(Metered)


def lemke_howson(game: ExtensiveGame, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yields the ends of the first few Lemke-Howson paths of a normal form's tree."""
    from open_spiel.python.algorithms import matrix_nash

    tree = game.tree
    rows, columns = tree.num_actions
    payoffs = game.utilities[tree.leaves].T.reshape(2, rows, columns)
    # nashpy never divides a row, so entries far from 1 soon overflow.
    payoffs = 1 + (payoffs - payoffs.min(axis=(1, 2), keepdims=True)) / game.spread
    writes = 10 * (rows + columns) ** 2
    paths = matrix_nash.lemke_howson_solve(
        *(_metered(each, writes) for each in payoffs)
    )
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        ends: list[tuple[np.ndarray, np.ndarray]] = []
        try:
            ends.extend(itertools.islice(paths, _STARTING_LABELS))
        except (_OutOfPivots, ValueError, ZeroDivisionError):
            pass  # The paths that ended before this one still count.
        finally:
            paths.close()
    for x, y in ends:
        weights = np.array([*x, *y], float)
        if (len(x), len(y)) == (rows, columns) and np.isfinite(weights).all():
            yield tree.behaviour(weights.clip(0), tree.uniform())
