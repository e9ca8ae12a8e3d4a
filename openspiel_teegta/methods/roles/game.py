"""The estimated game with roles: what a member gets if all others follow a behaviour.

These are the deviation payoffs of Wiedenbeck and Brinkman (arXiv 2302.13232), for a
member's whole course instead of one action.
"""

import dataclasses
import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from .assumptions import violation
from .cells import Cells
from .features import Features
from .groups import PlayRecord
from .payoffs import Payoffs
from .signals import fit_signals
from .tree import Event, RoleTree

_NUMBERS_AT_ONCE = 2_000_000


class Odds(NamedTuple):
    """The probabilities of all events, once or for each of B draws.

    Attributes:
        private: (B, outcomes + 1), with a 1 at the end.
        public: For each path, (B, M) the coefficients of its probability's terms.
    """

    private: np.ndarray
    public: list[np.ndarray]


class Worth(NamedTuple):
    """Arrays (B, L) for a member who makes the moves to each leaf.

    Attributes:
        reach: How often it gets there.
        value: That times its mean payoff there.
    """

    reach: np.ndarray
    value: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class Quirks:
    """The cells of one path and player that depart from the regression.

    Attributes:
        cells: (c,) which they are.
        others: (c, X) how many other members took each course.
        offsets: (c,) the logarithm of the ways in which they can.
        chances: (c,) the path's probability there.
    """

    cells: np.ndarray
    others: sparse.csr_array
    offsets: np.ndarray
    chances: np.ndarray

    def probabilities(self, shares: np.ndarray) -> np.ndarray:
        """Returns (B, c) how often each arises, if courses have the shares (B, X)."""
        logs = self.others @ np.log(np.maximum(shares, 1e-200)).T
        return np.exp(logs.T + self.offsets) * self.chances


class RoleGame:
    """A model at one moment.

    Attributes:
        tree, cells, features, payoffs, signals: Its parts.
        sequences: The tree's.
        sizes: (P,) each player's number of members.
        units: (P,) the standard deviation of its payoffs, or else 1.
        tried: (S,) whether some play has made each move.
        is_met: (I,) the same for each state.
        allowed: (S,) the moves that were tried, and all at a state that is not met.
        counts: How often each private outcome has come up.
        odds: The estimated probabilities.
    """

    def __init__(self, tree: RoleTree, plays: PlayRecord, trusts_cells: bool) -> None:
        self.tree, self.sequences = tree, tree.sequences
        self.cells, self.features = Cells(tree, plays), Features(tree)
        self.payoffs = Payoffs(tree, self.cells, self.features, trusts_cells)
        self.signals = fit_signals(tree, self.cells, self.features)
        self.sizes = np.array(tree.structure.sizes)
        self.units = np.array([each.unit or 1 for each in self.payoffs.scales])
        moves = tree.own_moves[self.cells.visits > 0].ravel()
        self.tried = np.isin(np.arange(self.sequences.size), moves)
        self.is_met = self.sequences.sums(self.tried * 1) > 0
        self.allowed = self.tried | ~self.is_met[self.sequences.state]
        self.counts = [self._counted(event) for event in tree.events]
        self.odds = self._odds(
            [each[None] / each.sum() for each in self.counts],
            {event: each.coefficients[None] for event, each in self.signals.items()},
        )
        self._weights = np.exp(self.features.logs)
        self._terms = [self._path_terms(path) for path in range(len(tree.paths))]

    def drawn_odds(self, draws: int, rng: np.random.Generator) -> Odds:
        """Returns probabilities from their posterior."""
        private = [rng.dirichlet(each + 1 / len(each), draws) for each in self.counts]
        public = {event: each.drawn(draws, rng) for event, each in self.signals.items()}
        return self._odds(private, public, draws)

    def worth(self, behaviour: np.ndarray, odds: Odds | None = None) -> Worth:
        """Returns the leaves' worth against behaviours (B, S), or under B odds."""
        tree, odds = self.tree, odds or self.odds
        luck, shares = self._reach(behaviour, odds)
        reach, value = np.zeros((2, *luck.shape))
        for path, blocks in enumerate(tree.blocks):
            mixture = self.mixture(path, shares)
            step = max(
                _NUMBERS_AT_ONCE
                // (self._weights.shape[1] * self._terms[path].shape[1]),
                1,
            )
            public = np.broadcast_to(
                odds.public[path], (len(luck), odds.public[path].shape[1])
            )
            for start in range(0, len(luck), step):
                rows = slice(start, start + step)
                moments = self._moments(path, mixture[rows])
                for block, own in zip(blocks, moments, strict=True):
                    terms = self._terms[path][tree.course[block]] * public[rows, None]
                    reach[rows, block] = (terms @ own[:, 0, :, None])[..., 0].real
                    value[rows, block] = (
                        (_mixed(self.payoffs.coefficients[block], own) * terms)
                        .sum(axis=2)
                        .real
                    )
            for quirks, adder in self._quirks[path]:
                value += (adder @ quirks.probabilities(mixture).T).T
        # A fitted probability may stray below 0 where nothing depends on it.
        is_real = reach > 0
        return Worth(luck * reach * is_real, luck * value * is_real)

    def expected_features(self, behaviour: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns a factor (L,) on the worth, and (L, D) the features' sums."""
        tree = self.tree
        luck, shares = self._reach(behaviour[None], self.odds)
        result = np.zeros(self.payoffs.coefficients.shape, complex)
        for path, blocks in enumerate(tree.blocks):
            moments = self._moments(path, self.mixture(path, shares))
            for block, own in zip(blocks, moments, strict=True):
                terms = self._terms[path][tree.course[block]] * self.odds.public[path]
                result[block] = terms @ own[0].T
        return luck[0], result

    def shares(self, behaviour: np.ndarray) -> np.ndarray:
        """Returns (B, L) how often a member takes each course, given its path."""
        return self._reach(behaviour, self.odds)[1]

    def mixture(self, path: int, shares: np.ndarray) -> np.ndarray:
        """Returns (B, X) the `shares` of the courses on one path."""
        tree = self.tree
        leaves = slice(tree.blocks[path][0].start, tree.blocks[path][-1].stop)
        result = np.zeros((len(shares), len(tree.courses)))
        result[:, tree.course[leaves]] = shares[:, leaves]
        return result

    def gains(
        self, behaviour: np.ndarray, value: np.ndarray, allowed: np.ndarray | None
    ) -> np.ndarray:
        """Returns (B, P) what one member gains by its best `allowed` moves."""
        sequences = self.sequences
        behaviour = np.broadcast_to(behaviour, (len(value), sequences.size))
        best = sequences.backed_up(value, None, allowed)
        return np.maximum(best - sequences.backed_up(value, behaviour), 0)[
            :, sequences.size :
        ]

    def action_values(
        self, behaviour: np.ndarray, worth: Worth
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns (B, S) each move's mean payoff, and (B, I) its state's reach."""
        sequences, count = self.sequences, len(worth.value)
        behaviour = np.broadcast_to(behaviour, (count, sequences.size))
        both = sequences.backed_up(np.vstack(worth), np.vstack([behaviour] * 2))
        reach, values = both[:count, : sequences.size], both[count:, : sequences.size]
        centres = self._centres[sequences.player[sequences.state]]
        means = centres + (values - centres * reach) / (reach + 1e-9)
        return means, sequences.sums(reach * behaviour)

    def quirks(self, path: int, cells: np.ndarray) -> Quirks:
        """Returns the terms of some cells on a path."""
        tree, own = self.tree, self.tree.course[self.cells.leaf[cells]]
        counts = self.cells.counts[self.cells.example[cells]]
        selves = sparse.csr_array(
            (np.ones(len(own)), (np.arange(len(own)), own)), counts.shape
        )
        others = counts - selves
        ways = others.copy()
        ways.data = special.gammaln(ways.data + 1)
        sizes = self.sizes[tree.course_player[own]]
        offsets = (
            special.gammaln(self.sizes + 1).sum() - np.log(sizes) - ways.sum(axis=1)
        )
        chances = np.ones(len(cells))
        for event, index in tree.path_events[path]:
            signal = self.signals[event]
            chances *= (
                np.exp(counts @ signal.logs) @ signal.coefficients[:, index]
            ).real
        return Quirks(cells, others, offsets, chances)

    def cells_on(self, path: int) -> np.ndarray:
        """Returns the cells of a path."""
        blocks = self.tree.blocks[path]
        return np.arange(
            self.cells.at(blocks[0].start).start,
            self.cells.at(blocks[-1].stop - 1).stop,
        )

    @functools.cached_property
    def violation(self) -> str:
        """How the plays contradict what is assumed of private events, or else ""."""
        return violation(self.tree, self.cells, self.counts)

    @functools.cached_property
    def _centres(self) -> np.ndarray:
        return np.array([each.centre for each in self.payoffs.scales])

    @functools.cached_property
    def _quirks(self) -> list[list[tuple[Quirks, sparse.csr_array]]]:
        """For each path any quirks, with the matrix that adds them to their leaves."""
        found: list[list[tuple[Quirks, sparse.csr_array]]] = []
        amounts = self.payoffs.trust * self.payoffs.residuals
        for path in range(len(self.tree.paths)):
            cells = self.cells_on(path)
            cells = cells[amounts[cells] != 0]
            entries = amounts[cells], (self.cells.leaf[cells], np.arange(len(cells)))
            adder = sparse.csr_array(entries, (len(self.tree), len(cells)))
            found.append([(self.quirks(path, cells), adder)] if len(cells) else [])
        return found

    def _reach(
        self, behaviour: np.ndarray, odds: Odds
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns (B, L) the odds of private events and others' moves, and shares."""
        tree = self.tree
        padded = np.concatenate([behaviour, np.ones((len(behaviour), 1))], axis=1)
        private = odds.private[:, tree.outcomes].prod(axis=2)
        own = padded[:, tree.own_moves].prod(axis=2)
        # A single player's moves are part of the path.
        shares = private * np.where(self._is_role[tree.player], own, 1)
        return private * padded[:, tree.other_moves].prod(axis=2), shares

    @functools.cached_property
    def _is_role(self) -> np.ndarray:
        return np.array(list(map(self.tree.structure.is_role, range(len(self.sizes)))))

    def _moments(self, path: int, mixture: np.ndarray) -> list[np.ndarray]:
        """Returns for each player (B, D, M): the mean of features times terms."""
        tree, means = self.tree, []
        for block in tree.blocks[path]:
            courses = tree.course[block]
            weighted = mixture[:, None, courses] * self._terms[path][courses].T
            flat = weighted.reshape(-1, len(courses)) @ self._weights[courses]
            means.append(flat.reshape(*weighted.shape[:2], -1).transpose(0, 2, 1))
        rest = [
            _power(each, size - 1)
            for each, size in zip(means, self.sizes.tolist(), strict=True)
        ]
        whole = (
            [a * b for a, b in zip(rest, means, strict=True)] if len(rest) > 1 else []
        )
        return [
            functools.reduce(np.multiply, whole[:player] + whole[player + 1 :], own)
            for player, own in enumerate(rest)
        ]

    def _path_terms(self, path: int) -> np.ndarray:
        """Returns (X, M) the weights of the terms of a path's probability."""
        logs = np.zeros((len(self.tree.courses), 1), complex)
        for event, _ in self.tree.path_events[path]:
            logs = (logs[:, :, None] + self.signals[event].logs[:, None]).reshape(
                len(logs), -1
            )
        return np.exp(logs)

    def _odds(
        self,
        private: list[np.ndarray],
        public: Mapping[Event, np.ndarray],
        draws: int = 1,
    ) -> Odds:
        paths = []
        for events in self.tree.path_events:
            terms = np.ones((draws, 1), complex)
            for event, index in events:
                terms = (terms[:, :, None] * public[event][:, None, :, index]).reshape(
                    draws, -1
                )
            paths.append(terms)
        return Odds(np.hstack([*private, np.ones((draws, 1))]), paths)

    def _counted(self, event: Event) -> np.ndarray:
        members = self.cells.members[list(event.members)]
        return np.bincount(list(event.members.values()), members, len(event.outcomes))


def _mixed(coefficients: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Returns (B, l, M) the product of (l, D) and (B, D, M), as one matrix product."""
    count, size, terms = moments.shape
    flat = moments.transpose(0, 2, 1).reshape(-1, size) @ coefficients.T
    return flat.reshape(count, terms, -1).transpose(0, 2, 1)


def _power(base: np.ndarray, exponent: int) -> np.ndarray:
    """Raises by squaring, which for complex numbers is far quicker than numpy."""
    result = np.ones_like(base)
    for digit in f"{exponent:b}":
        result *= result
        if digit == "1":
            result *= base
    return result
