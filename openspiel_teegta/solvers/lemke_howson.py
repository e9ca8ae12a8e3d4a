"""Two-player normal-form games, by OpenSpiel's Lemke-Howson, kept from cycling."""

import contextlib
import itertools
import sys
import warnings
from collections.abc import Iterator
from types import FrameType

import numpy as np

from ..core.game import ExtensiveGame

# More paths may end nearer to the guess, and each takes as long again.
_STARTING_LABELS = 4


class _OutOfCalls(Exception):
    pass


@contextlib.contextmanager
def _call_limit(package: str, limit: int) -> Iterator[None]:
    """Ends the block once this thread has made `limit` calls into a package.

    nashpy's pivoting loop has no bound, and can cycle on a degenerate game. Unlike a
    time-out, counting calls gives the same answer on every machine.
    """
    calls = itertools.count()

    def count(frame: FrameType, event: str, argument: object) -> None:
        module = frame.f_globals.get("__name__", "")
        if module.startswith(package) and next(calls) > limit:
            raise _OutOfCalls

    debugger = sys.gettrace()
    sys.settrace(count)
    try:
        with contextlib.suppress(_OutOfCalls):
            yield
    finally:
        sys.settrace(debugger)


def lemke_howson(
    game: ExtensiveGame, start: np.ndarray, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yields the ends of a few paths in a normal form, nearest the guess first."""
    from open_spiel.python.algorithms import matrix_nash

    tree = game.tree
    rows, columns = tree.num_actions
    payoffs = game.utilities[tree.leaves].T.reshape(2, rows, columns)
    # nashpy never divides a row, so entries far from 1 soon overflow.
    payoffs = payoffs - payoffs.min(axis=(1, 2), keepdims=True)
    payoffs = 1 + payoffs / game.scales.whole[:, None, None]
    ends: list[tuple[np.ndarray, np.ndarray]] = []
    # When a path fails, those that ended before it still count.
    with (
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
        contextlib.closing(matrix_nash.lemke_howson_solve(*payoffs)) as paths,
        contextlib.suppress(ArithmeticError, LookupError, ValueError),
        _call_limit("nashpy", 10 * (rows + columns + 10) ** 2),
    ):
        ends.extend(itertools.islice(paths, _STARTING_LABELS))
    shape = rows, columns
    found = [np.array([*x, *y], float) for x, y in ends if (len(x), len(y)) == shape]
    found = [weights for weights in found if np.isfinite(weights).all()]
    for weights in sorted(found, key=lambda weights: np.abs(weights - start).sum()):
        yield tree.behaviour(weights.clip(0))
