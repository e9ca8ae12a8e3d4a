"""Any number of players, by following the path of logit equilibria.

McKelvey and Palfrey (1998), traced in log probabilities as by Turocy (2010). With V(s)
the counterfactual value of a sequence, the behaviour exp(y) is on the path when

    y(s) = prior(s) + precision * V(s) + a constant for s's information set.

The path starts at the prior, with precision 0. It may turn back, but for almost any
prior it goes on to an infinite precision, and regret falls as 1 / precision.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import lapack

from ..core.game import ExtensiveGame
from ..core.tree import Tree, ranges

# More priors get past more failed paths, but each has a smaller share of the steps.
_PRIORS = 4
# The bound on all Newton steps, in multiplications, is a few seconds.
_WORK, _MOST_STEPS, _MOST_TRIPLES = 10**10, 6000, 3_000_000
_FIRST_PRECISION, _LAST_PRECISION = 100.0, 1e24
# Strides and corrections are relative to the size of each coordinate. Longer ones take
# fewer steps, and are likelier to jump to another path.
_LEAST_STRIDE, _MOST_STRIDE, _MOST_CORRECTION, _CONVERGED = 1e-8, 1.0, 0.15, 1e-5
_CORRECTIONS = 6
# Each point is tried without the probabilities below these, which may make it exact.
_NEGLIGIBLE = (1e-5, 1e-30)


class _Equations:
    """The path's S equations in a point (S + 1,): y, and then the precision.

    A *pair* is a leaf with a sequence on its path. Its weight in that sequence's value
    has one factor for each later move of the same player, and each move of another.
    """

    def __init__(self, game: ExtensiveGame) -> None:
        tree = self._tree = game.tree
        leaves, self._own, depths = _pairs(tree)
        players = tree.sequence_player[self._own]
        sizes = np.bincount(leaves)
        pair = np.arange(len(leaves)).repeat(sizes[leaves])
        other = ranges((sizes.cumsum() - sizes)[leaves], sizes[leaves])
        counts = (players[other] != players[pair]) | (depths[other] < depths[pair])
        self._pair, self._factor = pair[counts], self._own[other[counts]]
        self._cells = self._own[self._pair] * tree.num_sequences + self._factor
        utilities = game.normalised_utilities()[leaves, players]
        self._terms = utilities * game.chance_reach[tree.leaves[leaves]]
        self._first = tree.offsets[tree.sequence_infoset]

    def linearised(
        self, point: np.ndarray, prior: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns the residuals (S + 1,) and their Jacobian, with a blank last row."""
        tree, size = self._tree, len(prior)
        y, precision = point[:-1], point[-1]
        logs = np.bincount(self._pair, y[self._factor], len(self._terms))
        weights = self._terms * np.exp(logs)
        values = np.bincount(self._own, weights, size)
        gradients = np.bincount(self._cells, weights[self._pair], size * size)
        matrix, residuals = np.zeros((size + 1, size + 1)), np.zeros(size + 1)
        matrix[:-1, :-1] = np.eye(size) - precision * gradients.reshape(size, size)
        matrix[:-1, -1] = -values
        # Each action is compared with its set's first, whose row is left for the sum.
        matrix[:-1] -= matrix[self._first]
        gaps = (x - x[self._first] for x in (y - prior, values))
        residuals[:-1] = next(gaps) - precision * next(gaps)
        matrix[self._first, np.arange(size)] = behaviour = np.exp(y)
        residuals[tree.offsets] = np.add.reduceat(behaviour, tree.offsets) - 1
        return residuals, matrix


def logit_path(
    game: ExtensiveGame, start: np.ndarray, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yields ever more precise behaviours, first from a prior near the guess.

    A game that is too large yields nothing.
    """
    tree = game.tree
    moves = tree.accumulate_down((tree.player >= 0) * 1, np.add)[tree.leaves]
    if (triples := int(moves @ moves)) > _MOST_TRIPLES:
        return
    steps = min(_MOST_STEPS, _WORK // (tree.num_sequences**3 // 8 + 10 * triples))
    equations, weights = _Equations(game), start + tree.uniform()
    for _ in range(_PRIORS):
        # Without the noise, a symmetric game's path would fork.
        weights = weights * rng.uniform(0.5, 1, len(weights))
        prior, due = np.log(tree.behaviour(weights, weights)), _FIRST_PRECISION
        for point in trace(equations.linearised, prior, steps // _PRIORS):
            if point[-1] >= due:
                due, behaviour = 10 * point[-1], np.exp(point[:-1])
                for least in _NEGLIGIBLE:
                    yield tree.behaviour(behaviour * (behaviour > least), behaviour)
        weights = rng.standard_exponential(len(weights))


def trace(
    linearised: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
    prior: np.ndarray,
    steps: int,
) -> Iterator[np.ndarray]:
    """Yields points of the path: a stride along its tangent, then Newton's method."""
    point, stride = np.append(prior, 0.0), 0.0
    tangent = last = np.append(np.zeros(len(prior)), 1.0)
    orientation = 0.0
    while steps > 0 and point[-1] < _LAST_PRECISION:
        units = 1 + np.abs(point)
        heading = tangent / units / np.linalg.norm(tangent / units)
        trial, limit = point + stride * heading * units, _MOST_CORRECTION
        for corrections in range(_CORRECTIONS):  # noqa: B007
            steps -= 1
            with np.errstate(all="ignore"):
                residuals, matrix = linearised(trial, prior)
                matrix *= units
                matrix[-1] = heading
                sides = np.column_stack([residuals, last])
                factors, pivots, solved, singular = lapack.dgesv(matrix, sides)
            size = np.inf if singular else np.abs(solved[:, 0]).max()
            if not size < limit:
                break
            trial, limit = trial - solved[:, 0] * units, size / 2
            if size < _CONVERGED:
                break
        swaps = np.count_nonzero(pivots != np.arange(len(pivots)))
        sign = np.prod(np.sign(factors.diagonal())) * (-1) ** swaps
        # The determinant keeps its sign along a path, so a change is a jump to another.
        if size < _CONVERGED and sign * orientation >= 0 and trial[-1] >= 0:
            point, tangent, orientation = trial, solved[:, 1] * units, sign
            stride = min(stride * (2 if corrections < 3 else 1) or 0.3, _MOST_STRIDE)
            yield point
        elif (stride := stride / 2) < _LEAST_STRIDE:
            return


def _pairs(tree: Tree) -> np.ndarray:
    """Returns each pair's leaf, ascending, its sequence, and its own moves after it."""
    parents = tree.infoset_parent[tree.sequence_infoset]
    leaves = np.tile(np.arange(len(tree.leaves)), tree.num_players)
    own, found = tree.leaf_sequences.ravel(), list[np.ndarray]()
    while (is_move := own < tree.num_sequences).any():
        leaves, own = leaves[is_move], own[is_move]
        found.append(np.stack([leaves, own, np.full(len(own), len(found))]))
        own = parents[own]
    pairs = np.hstack(found)
    return pairs[:, np.argsort(pairs[0], kind="stable")]
