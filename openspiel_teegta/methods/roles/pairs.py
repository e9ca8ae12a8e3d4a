"""A constant-sum role of two members, as in a league: a skew-symmetric matrix.

A history gets half of the sum against itself, and a play of two others informs both.
A pair's mean is shrunk to the difference of two least-squares ratings, as far as the
pairs bear those out (empirical Bayes). Intervals go by each pair's own plays. Any
advantage of the first seat is taken out.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from ...core import moments
from ...core.plays import distinct_rows
from ...core.scales import common_sum
from ...solvers.entropy import max_entropy
from ..equilibria.member_game import LeafValues
from ..noise import Noise, Residuals
from .game import EventProbabilities, RoleGame
from .groups import PlayRecord
from .ratings import Ratings, Seat, are_turned, seat_of
from .tree import RoleTree

# The matrices of a larger game would not fit, so it is left to the regression.
_MOST_PAIRS = 4_000_000
# See `_is_league`. With fewer, plays could have one sum by design, as hawk and dove do.
_LEAST_PLAYS, _LEAST_PAIRS = 10, 3
# With fewer plays, and that many times fewer than another, an agent stays out of the
# equilibrium. A lucky first win would else make it the measure of all others.
_NEWCOMER = 5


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
    order = plays.pairs()[0].argsort(axis=1)
    pairs, payoffs = (np.take_along_axis(each, order, 1) for each in plays.pairs())
    # The members of a play against oneself are one group, as elsewhere.
    is_alike = pairs[:, :1] == pairs[:, 1:]
    payoffs = np.where(is_alike, payoffs.mean(axis=1, keepdims=True), payoffs)
    return common_sum(payoffs) if _is_league(pairs, payoffs) else None


def _is_league(pairs: np.ndarray, payoffs: np.ndarray) -> bool:
    """Returns whether plays (n, 2) with one sum would have it in self-play too.

    Several pairs have met. Either side has won in one of them, or else there are twice
    as many, whose results are only wins, ties and losses.
    """
    met, pair = distinct_rows(pairs)
    count = int((met[:, 0] != met[:, 1]).sum())
    leads = payoffs[:, 0] - payoffs[:, 1]
    if np.intersect1d(pair[leads > 0], pair[leads < 0]).size:
        return count >= _LEAST_PAIRS
    return count >= 2 * _LEAST_PAIRS and len(np.unique(payoffs)) <= 3


class _Played(NamedTuple):
    """The Q pairs that have met: each one's two leaves, and the first's leads.

    The `counts` and `sums` by seat are as for `seat_of`, or None if there are no seats.
    """

    first: np.ndarray
    second: np.ndarray
    leads: moments.Moments
    counts: np.ndarray | None
    sums: np.ndarray
    are_turned: bool


class PairGame(RoleGame):
    """Its payoffs are `total` / 2 plus a *lead*, which the other member loses.

    Attributes:
        total: The constant sum.
        seat: The first seat's advantage, if the plays can show one.
        is_confounded: Whether they cannot, as the agents have kept their seats.
    """

    keeps_means = True
    total: float

    def __init__(
        self, tree: RoleTree, plays: PlayRecord, uses_means: bool, total: float
    ) -> None:
        self.total, self._played = total, _pairs_played(tree, plays)
        self._stake = _stake(plays.pairs()[1], total)
        if self._stake:
            self.payoff_range = total / 2 - self._stake, total / 2 + self._stake
        super().__init__(tree, plays, uses_means)
        if tree.own_moves.shape[1] == 1 and tree.own_moves.min() >= 0:
            visits = np.bincount(tree.own_moves[:, 0], self.profiles.visits)
            most = self.sequences.maxima(visits)[self.sequences.state]
            self.allowed &= visits >= np.minimum(_NEWCOMER, most / _NEWCOMER)

    @functools.cached_property
    def tables(self) -> list[np.ndarray]:
        """Each state's leads (k, k), if every member makes just one move."""
        sequences, moves = self.sequences, self.tree.own_moves
        if moves.shape[1] != 1 or moves.min() < 0:
            return []
        ranks, sizes = np.arange(sequences.size), np.bincount(sequences.state)
        ranks -= sequences.starts[sequences.state]
        pure = 1.0 * (ranks == np.arange(sizes.max())[:, None] % sizes[sequences.state])
        means = self.action_values(pure, self.values(pure))[0]
        own = (means[:size, sequences.span(at)] for at, size in enumerate(sizes))
        return [(table.T - table) / 2 for table in own]

    def unique_equilibrium(self) -> np.ndarray | None:
        """Returns the one of maximum entropy, if it has `tables`."""
        behaviour = np.zeros(self.sequences.size)
        for state, table in enumerate(self.tables):
            is_allowed = self.allowed[span := self.sequences.span(state)]
            if (shares := max_entropy(table[is_allowed][:, is_allowed])) is None:
                return None
            behaviour[span][is_allowed] = shares
        return behaviour if self.tables else None

    def meetings(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the last moves of the pairs that have met, and their plays."""
        moves, played = self.tree.own_moves.max(axis=1), self._played
        return moves[played.first], moves[played.second], played.leads.counts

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
        size = len(self.tree)
        own, other, weights = map(
            np.concatenate, zip(*self._met(behaviour), strict=True)
        )
        pair = self._pair(own, other)
        signs = np.where(own < other, 1, -1)
        noise = self._noise.at(pair)
        noise = noise._replace(tail=noise.tail * signs)
        means = np.append(self._means, 0)[pair]
        if self._stake:
            means, variance = self._adjusted_wald(pair, weights)
            noise = Noise(variance, *np.zeros((3, len(pair))))
        columns = np.unique(self._key(own, other), return_inverse=True)[1]
        entries = signs * weights * np.sqrt(noise.variance), (own, columns)
        matrix = sparse.csc_array(entries, (size, columns.max(initial=0) + 1))
        if self.seat:
            common = signs * weights * np.append(self.seat.common, 0)[pair]
            column = sparse.csc_array(np.bincount(own, common, size)[:, None])
            matrix = sparse.hstack([matrix, column], "csc")
        gaps = (means - np.append(self._shrunk, 0)[pair]) * (pair >= 0)
        return (
            matrix,
            noise.summed(weights, own, size),
            np.bincount(own, signs * weights * gaps, size),
            np.bincount(own, weights * (pair < 0), size),
        )

    def _adjusted_wald(
        self, pair: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns the means and variances of pairs, where a play is won, tied or lost.

        As in Agresti and Coull's interval, two wins and two losses are added. The pairs
        of one weighted sum share those (Price and Bonett, 2004).
        """
        counts, means, squares, _ = (np.append(x, 0)[pair] for x in self._played.leads)
        added = 4 * weights
        seats = np.append(self.seat.own if self.seat else 0 * self._means, 0)
        moment = (squares + counts * means**2 + added * self._stake**2) / (
            counts + added
        )
        kept = counts / (counts + added)
        variance = (moment - (kept * means) ** 2) / np.maximum(counts + added, 1)
        return kept * np.append(self._means, 0)[pair], variance + seats[pair]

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
        leads = self._played.leads
        squares = leads.squares.sum() + leads.counts @ leads.means[:, 0] ** 2
        spread = np.array([squares / max(leads.counts.sum(), 1)])
        self._centres, self.spreads = np.array([self.total / 2]), np.sqrt(spread)
        freedom = leads.counts[:, None] - 1
        residuals = Residuals(freedom, leads.squares, leads.cubes, spread)
        noise = residuals.cautious(abs(self._centres) + self.spreads)
        noise = noise.of_means(leads.counts[:, None])
        self._means, self.seat = leads.means[:, 0], cast(Seat | None, None)
        variances, scale = residuals.moderated.variance[:, 0], max(spread[0], 1e-250)
        rated = self._rated(variances, scale)
        if (counts := self._played.counts) is not None:
            usual = np.average(variances, weights=leads.counts)
            cycles = rated if self._played.are_turned else []
            self.seat = seat_of(counts, self._played.sums, usual, cycles, scale)
        self.is_confounded = counts is not None and self.seat is None
        if self.seat:
            self._means = self._means - self.seat.parts
            noise = noise._replace(variance=noise.variance + self.seat.own[:, None])
            rated = self._rated(variances, scale)
        # Last comes a pair that has not met, which may be like any single play.
        self._noise = Noise(*map(np.append, noise, (4 * spread[0], 0, 0, 0)))
        self._shrunk, self._leads = self._means.copy(), []
        for (block,), (at, ratings) in zip(self.tree.blocks, rated, strict=True):
            shares = (1 - ratings.trust) * (not uses_means)
            self._shrunk[at] -= shares * ratings.residuals(self._means[at])
            matrix = np.subtract.outer(*[ratings.of(self._means[at])] * 2)
            first, second = (own[at] - block.start for own in self._played[:2])
            matrix[first, second] = self._shrunk[at]
            matrix[second, first] = -self._shrunk[at]
            self._leads.append(matrix)

    def _rated(
        self, noise: np.ndarray, spread: float
    ) -> list[tuple[np.ndarray, Ratings]]:
        """Returns each path's pairs, with their ratings."""
        played, found = self._played, []
        pairs, errors = np.column_stack(played[:2]), noise / played.leads.counts
        for (block,) in self.tree.blocks:
            at = np.arange(*played.first.searchsorted([block.start, block.stop]))
            data = pairs[at] - block.start, self._means[at], errors[at], spread
            found.append((at, Ratings(block.stop - block.start, *data)))
        return found


def _stake(payoffs: np.ndarray, total: float) -> float:
    """Returns the lead of a win if plays (n, 2) are just won, tied or lost, or else 0.

    A loss has to be 0, or -1 of a sum of 0. Other payoffs may have rare larger ones.
    """
    stake = abs(total) / 2 or 1.0
    return stake * bool(np.isin(np.abs(payoffs @ [0.5, -0.5]), (0, stake)).all())


def _pairs_played(tree: RoleTree, plays: PlayRecord) -> _Played:
    histories, payoffs = plays.pairs()
    paths = tree.played_paths[plays.arrays()[0]][:, None]
    leaves = tree.leaves_of(paths, tree.played_histories[histories])
    leads, is_pair = payoffs @ [0.5, -0.5], leaves[:, 0] != leaves[:, 1]
    keys = np.sort(leaves[is_pair]) @ [len(tree), 1]
    pairs, place = np.unique(keys, return_inverse=True)
    is_turned = leaves[:, 0] > leaves[:, 1]
    own = np.where(is_turned, -leads, leads)[is_pair, None]
    cells = np.full(len(leads), 2 * len(pairs))
    cells[is_pair] = 2 * place + is_turned[is_pair]
    counts, sums = (
        np.bincount(cells, each, 2 * len(pairs) + 2).reshape(-1, 2)
        for each in (None, leads)
    )
    # Where the first side never loses, or never wins, the sides are sorted by result.
    has_seats = (
        plays.has_seats and (leads > 0).any() and (leads < 0).any() and len(pairs)
    )
    totals = moments.split(moments.of_plays(own, place, len(pairs)))
    return _Played(
        *np.divmod(pairs, len(tree)),
        totals,
        counts if has_seats else None,
        sums,
        are_turned(histories),
    )
