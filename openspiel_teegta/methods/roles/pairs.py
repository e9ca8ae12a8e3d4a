"""A constant-sum role of two members, as in a league: a skew-symmetric matrix.

A history gets half of the sum against itself, and a play of two others informs both.
A pair's mean is shrunk to the difference of two least-squares ratings, as far as the
pairs bear those out (empirical Bayes). Intervals go by each pair's own plays.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core import moments
from ...core.plays import distinct_rows
from ...core.scales import common_sum
from ..noise import Noise, Residuals
from .game import EventProbabilities, LeafValues, RoleGame
from .groups import PlayRecord
from .tree import RoleTree

# The matrices of a larger game would not fit, so it is left to the regression.
_MOST_PAIRS = 4_000_000
# See `_is_league`. With fewer, plays could have one sum by design, as hawk and dove do.
_LEAST_PLAYS, _LEAST_PAIRS = 10, 3


def pair_sum(tree: RoleTree, plays: PlayRecord) -> float | None:
    """Returns the constant sum, if the game suits a `PairGame`."""
    structure, groups = tree.structure, plays.arrays()[1]
    size = sum((own[0].stop - own[0].start) ** 2 for own in tree.blocks)
    has_types = any(len(event.outcomes) > 1 for event in tree.events)
    if structure.sizes != [2] or has_types or size > _MOST_PAIRS:
        return None
    if not np.isfinite(groups.payoff).all():
        return None
    if structure.constant_sum is not None or plays.size < _LEAST_PLAYS:
        return structure.constant_sum
    order = np.lexsort((groups.history, groups.play))
    order = order.repeat(groups.size[order])
    payoffs, pairs = (x[order].reshape(-1, 2) for x in (groups.payoff, groups.history))
    return common_sum(payoffs) if _is_league(pairs, payoffs) else None


def _is_league(pairs: np.ndarray, payoffs: np.ndarray) -> bool:
    """Returns whether plays (n, 2) with one sum would have it in self-play too.

    Several pairs have met. Either side has won in one of them, or else there are twice
    as many, whose results are only wins, ties and losses.
    """
    met, pair = distinct_rows(pairs)
    count, leads = (
        int((met[:, 0] != met[:, 1]).sum()),
        payoffs[:, 0] - payoffs[:, 1],
    )
    if np.intersect1d(pair[leads > 0], pair[leads < 0]).size:
        return count >= _LEAST_PAIRS
    return count >= 2 * _LEAST_PAIRS and len(np.unique(payoffs)) <= 3


class _Played(NamedTuple):
    """The Q pairs that have met: each one's two leaves, and the first's leads."""

    first: np.ndarray
    second: np.ndarray
    leads: moments.Moments


class PairGame(RoleGame):
    """Its payoffs are `total` / 2 plus a *lead*, which the other member loses.

    Attributes:
        total: The constant sum.
    """

    keeps_means = True
    total: float

    def __init__(
        self, tree: RoleTree, plays: PlayRecord, uses_means: bool, total: float
    ) -> None:
        self.total = total
        super().__init__(tree, plays, uses_means)

    def values(
        self, behaviour: np.ndarray, chance: EventProbabilities | None = None
    ) -> LeafValues:
        """Returns the leaves' values against behaviours (B, S), or under B draws."""
        tree, chance = self.tree, chance or self.chance
        external, shares = self._reach(behaviour, chance)
        reach, lead = np.zeros((2, *external.shape))
        for path, (block,) in enumerate(tree.blocks):
            terms = self._terms[path][tree.history[block]]
            for term, weight in zip(terms.T, chance.public[path].T, strict=True):
                others, own = shares[:, block] * term, weight[:, None] * term
                reach[:, block] += (own * others.sum(axis=1, keepdims=True)).real
                lead[:, block] += (own * (others @ self._leads[path].T)).real
        external = external * (reach > 0)
        return LeafValues(external * reach, external * (reach * self.total / 2 + lead))

    def payoff(self, own: np.ndarray, other: np.ndarray, guesses: bool) -> np.ndarray:
        """Returns those of some leaves against others, in a game with one path."""
        lead = self._leads[0][own, other]
        is_known = guesses | (own == other) | (self._pair(own, other) >= 0)
        return np.where(is_known, self.total / 2 + lead, np.nan)

    def errors(
        self, behaviour: np.ndarray
    ) -> tuple[sparse.csc_array, Noise, np.ndarray, np.ndarray]:
        """Returns how the leaves' values against a behaviour may be off.

        That is a matrix (L, pairs) of the standard errors that each pair adds to each
        leaf, their sums (L,), how far the own means' values are from the estimates
        (L,), and the reach of pairs that have not met (L,).
        """
        size, played = len(self.tree), self._played
        own, other, weights = map(
            np.concatenate, zip(*self._met(behaviour), strict=True)
        )
        pair = self._pair(own, other)
        signs = np.where(own < other, 1, -1)
        noise = self._noise.at(pair)
        noise = noise._replace(tail=noise.tail * signs)
        columns = np.unique(self._key(own, other), return_inverse=True)[1]
        entries = signs * weights * np.sqrt(noise.variance), (own, columns)
        matrix = sparse.csc_array(entries, (size, columns.max(initial=0) + 1))
        gaps = np.append(played.leads.means[:, 0] - self._shrunk, 0)[pair]
        return (
            matrix,
            noise.summed(weights, own, size),
            np.bincount(own, signs * weights * gaps, size),
            np.bincount(own, weights * (pair < 0), size),
        )

    def _key(self, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.minimum(own, other) * len(self.tree) + np.maximum(own, other)

    def _pair(self, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Returns the number of each pair of leaves among those played, or else -1."""
        known, keys = self._key(*self._played[:2]), self._key(own, other)
        places = np.searchsorted(known, keys)
        return np.where(np.append(known, -1)[places] == keys, places, -1)

    def _met(self, behaviour: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """Yields by path the pairs of different leaves, and how often each arises."""
        shares = self.shares(behaviour[None])[0]
        for path, (block,) in enumerate(self.tree.blocks):
            terms = self._terms[path][self.tree.history[block]]
            chances = ((terms * self.chance.public[path]) @ terms.T).real.clip(0)
            weights = chances * shares[block] * (1 - np.eye(len(terms)))
            own, other = np.nonzero(weights > 1e-9)
            yield own + block.start, other + block.start, weights[own, other]

    def _fit(self, uses_means: bool) -> None:
        played = self._played = self._pairs_played()
        leads = played.leads
        squares = leads.squares.sum() + leads.counts @ leads.means[:, 0] ** 2
        spread = np.array([squares / max(leads.counts.sum(), 1)])
        self._centres, self.spreads = np.array([self.total / 2]), np.sqrt(spread)
        freedom = leads.counts[:, None] - 1
        residuals = Residuals(freedom, leads.squares, leads.cubes, spread)
        noise = residuals.cautious(abs(self._centres) + self.spreads)
        noise = noise.of_means(leads.counts[:, None])
        # Last comes a pair that has not met, which may be like any single play.
        unmet = (4 * spread[0], 0, 0, 0)
        self._noise = Noise(*map(np.append, noise, unmet))
        errors = residuals.moderated.variance[:, 0] / leads.counts
        self._shrunk = leads.means[:, 0].copy()
        self._leads = []
        for (block,) in self.tree.blocks:
            at = np.flatnonzero(
                (block.start <= played.first) & (played.first < block.stop)
            )
            first, second = (
                played.first[at] - block.start,
                played.second[at] - block.start,
            )
            data = first, second, leads.means[at, 0], errors[at], float(spread[0])
            ratings, trust = _rated(block.stop - block.start, *data)
            matrix = ratings[:, None] - ratings
            gaps = matrix[first, second] - self._shrunk[at]
            self._shrunk[at] += (1 - trust) * gaps * (not uses_means)
            matrix[first, second], matrix[second, first] = np.outer(
                [1, -1], self._shrunk[at]
            )
            self._leads.append(matrix)

    def _pairs_played(self) -> _Played:
        profiles, size = self.profiles, len(self.tree)
        leaf = profiles.leaf[profiles.profile]
        order = np.lexsort((leaf, profiles.play))
        # A play with one group is one against itself, and has nothing to tell.
        order = order[np.bincount(profiles.play)[profiles.play[order]] == 2]
        (first, second), payoffs = leaf[order].reshape(-1, 2).T, profiles.payoff[order]
        pairs, place = np.unique(first * size + second, return_inverse=True)
        leads = (payoffs[::2] - payoffs[1::2])[:, None] / 2
        totals = moments.of_plays(leads, place, len(pairs))
        return _Played(*np.divmod(pairs, size), moments.split(totals))


def _rated(
    size: int,
    first: np.ndarray,
    second: np.ndarray,
    means: np.ndarray,
    errors: np.ndarray,
    spread: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Returns ratings (size,), and how far to trust each pair's own mean."""
    if spread < 1e-250 or not len(means):
        return np.zeros(size), np.ones(len(means))
    rows = np.tile(np.arange(len(means)), 2)
    signs = np.repeat([1.0, -1.0], len(means))
    design = sparse.csr_array(
        (signs, (rows, np.append(first, second))), (len(means), size)
    )
    cyclic = spread
    for _ in range(2):
        weighted = design.T * (1 / (cyclic + errors))
        precision = (weighted @ design).toarray() + np.eye(size) / (4 * spread)
        ratings = np.linalg.solve(precision, weighted @ means)
        # The variance that ratings leave, with one imagined pair that they miss wholly.
        freedom = max(len(means) - len(np.union1d(first, second)) + 1, 0)
        misfit = np.square(means - design @ ratings).sum() - errors.mean() * freedom
        cyclic = (max(misfit, 0) + spread) / (freedom + 1)
    return ratings, cyclic / (cyclic + errors)
