"""Posterior draws of a model: of sums such as payoffs, and of whole games.

Chance probabilities are drawn from their Dirichlet posteriors. The utilities' errors
are added up first, so each sum needs one draw of them however many terms it has.
Whole games only guide decisions, so they leave out the uncertainty of chance.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....core.intervals import CONFIDENCE
from ...noise import Noise, split_normal
from .chance import ChancePosterior
from .estimate import Estimate

_BLOCK_CELLS = 1_000_000


class Terms(NamedTuple):
    """T ways for a play to leave the model's tree, each adding to one sum.

    A play leaves at a leaf, at an event by an outcome that no play has shown, or at a
    move by an action that the model lacks. The last two count as unvisited leaves.

    Attributes:
        nodes: (T,) where it leaves.
        players: (T,) whose utility counts.
        weights: (T,) the probability that the players' moves give it.
        sums: (T,) the sum that it adds to.
    """

    nodes: np.ndarray
    players: np.ndarray
    weights: np.ndarray
    sums: np.ndarray


def draw_sums(
    estimate: Estimate,
    dirichlet: ChancePosterior,
    terms: Terms,
    size: int,
    draws: int,
    confidence: float = CONFIDENCE,
) -> Iterator[np.ndarray]:
    """Yields blocks (size, draws in the block) of draws of `size` sums."""
    # The same plays give the same interval.
    plays = estimate.plays
    rng = np.random.default_rng([len(plays), int(plays @ plays)])
    paths = _Paths(estimate, terms.nodes)
    values = terms.weights * estimate.means[terms.nodes, terms.players]
    matrix = sparse.coo_array((values, (terms.sums, paths.rows)), (size, len(paths)))
    mean, variance = dirichlet.moments
    chances = paths.products(np.sqrt(mean**2 + variance)[paths.outcomes])
    errors = _errors(estimate, terms, chances[paths.rows], size)
    deviations = errors.deviations(confidence)[..., None]
    step = max(2, _BLOCK_CELLS // max(size, len(paths)))
    for start in range(0, draws, step):
        count = min(step, draws - start)
        block = matrix @ paths.products(dirichlet.draw(paths.outcomes, count, rng))
        # Antithetic pairs halve the cost, and centre the draws exactly.
        half = rng.standard_normal((size, (count + 1) // 2), np.float32)
        yield block + split_normal(np.hstack([half, -half])[:, :count], deviations)


class _Paths:
    """The chance outcomes on the way to some nodes, as a tree of rows.

    Row 0 is the start of a play, and row i + 1 is `outcomes[i]` after `_above[i]`.

    Attributes:
        outcomes: The outcome of each row but the first.
        rows: For each of the nodes, the row of its last outcome.
    """

    def __init__(self, estimate: Estimate, nodes: np.ndarray) -> None:
        tree, dirichlet = estimate.game.tree, estimate.dirichlet
        marks = np.where(dirichlet.node_outcome >= 0, np.arange(len(tree)), 0)
        last = tree.accumulate_down(marks, np.maximum)
        needed, found = np.zeros(len(tree), bool), last[nodes]
        while len(found := found[found > 0]):
            needed[found] = True
            found = last[tree.parent[found]]
        edges = np.flatnonzero(needed)
        row = np.cumsum(needed)[last]
        at_event = dirichlet.node_event[nodes] >= 0
        events, place = np.unique(nodes[at_event], return_inverse=True)
        unseen = dirichlet.unseen[dirichlet.node_event[events]]
        self.outcomes = np.concatenate([dirichlet.node_outcome[edges], unseen])
        self.rows = row[nodes]
        self.rows[at_event] = 1 + len(edges) + place
        self._above = row[np.concatenate([tree.parent[edges], events])]
        starts = np.searchsorted(edges, [level.start for level in tree.levels])
        self._bounds = sorted({*starts.tolist(), len(edges), len(self.outcomes)})

    def __len__(self) -> int:
        return 1 + len(self.outcomes)

    def products(self, probabilities: np.ndarray) -> np.ndarray:
        """Multiplies the outcomes' probabilities (rows - 1, ...) along each path."""
        result = np.concatenate([np.ones((1, *probabilities.shape[1:])), probabilities])
        for start, stop in zip(self._bounds, self._bounds[1:], strict=False):
            result[start + 1 : stop + 1] *= result[self._above[start:stop]]
        return result


def _errors(estimate: Estimate, terms: Terms, chances: np.ndarray, size: int) -> Noise:
    """Returns the errors (size,) that utilities give the sums."""
    nodes, sums, weights = terms.nodes, terms.sums, terms.weights * chances
    noise = estimate.posterior.at(nodes, terms.players)
    parts = weights * np.sqrt(noise.variance)
    is_measured, total = estimate.is_measured[nodes], noise.summed(weights, sums, size)
    # Unvisited leaves are all filled by one rule, so half of their variance is shared.
    prior = np.where(is_measured, 0, parts)
    variances = np.bincount(sums, prior, size) ** 2 + np.bincount(sums, prior**2, size)
    parts, sums = parts[is_measured], sums[is_measured]
    if estimate.is_pooled:
        cells = estimate.cells[nodes[is_measured]]
        keys, place = np.unique(cells * size + sums, return_inverse=True)
        parts, sums = np.bincount(place, parts), keys % size
    return total._replace(variance=variances / 2 + np.bincount(sums, parts**2, size))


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
