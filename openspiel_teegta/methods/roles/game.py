"""The estimated game with roles: what a member gets if all others follow a behaviour.

These are the deviation payoffs of Wiedenbeck and Brinkman (arXiv 2302.13232), for a
member's whole history instead of one action.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ..equilibria.member_game import LeafValues, MemberGame
from ..equilibria.sequences import adder
from ..smooth.regressions import Regressions
from .assumptions import violation
from .features import Features
from .groups import PlayRecord
from .payoffs import Payoffs
from .profiles import CountProfiles
from .signals import fit_signals
from .tree import Event, RoleTree
from .trend import Trend

_NUMBERS_AT_ONCE = 2_000_000


class EventProbabilities(NamedTuple):
    """The probabilities of all events, once or for each of B draws.

    Attributes:
        private: (B, outcomes + 1), with a 1 at the end.
        public: For each path, (B, M) the coefficients of its probability's terms.
    """

    private: np.ndarray
    public: list[np.ndarray]


class Multinomial(NamedTuple):
    """What it takes to find how often c profiles of one path arise.

    Attributes:
        others: (c, X) how many other members took each history.
        offsets: (c,) the logarithm of the ways in which they can.
        chances: (c,) the path's probability there.
    """

    others: sparse.csr_array
    offsets: np.ndarray
    chances: np.ndarray

    def probabilities(self, shares: np.ndarray) -> np.ndarray:
        """Returns (B, c) how often each arises, if histories have the shares (B, X)."""
        logs = self.others @ np.log(np.maximum(shares, 1e-200)).T
        return np.exp(logs.T + self.offsets) * self.chances


class _Moments(NamedTuple):
    """The means of a player's features times a path's terms, over the other members.

    Attributes:
        common: (B, C, M).
        compared: Some further features, each with (B, l, M, F) for the player's leaves.
    """

    common: np.ndarray
    compared: list[tuple[slice, np.ndarray]]


class RoleGame(MemberGame):
    """A model at one moment.

    Attributes:
        tree, profiles, features, payoffs, signals: Its parts.
        trend: One more, if listed numbers borrow from their neighbours.
        spreads: (P,) the standard deviation of its payoffs.
        keeps_means: Whether only a profile's own plays count as data on it.
        total: What a play's payoffs add up to, if that is constant.
        tried: (S,) whether some play has made each move.
        is_met: (I,) the same for each state.
        allowed: (S,) the moves that were tried, and all at a state that is not met.
        counts: How often each private outcome has come up.
        chance: The estimated probabilities of events.
        payoff_range: The least and the most that a play can pay, as far as is known.
    """

    payoff_range = -math.inf, math.inf

    def __init__(
        self,
        tree: RoleTree,
        plays: PlayRecord,
        uses_means: bool,
        smooth: Regressions | None = None,
    ) -> None:
        self.tree, self.sequences = tree, tree.sequences
        self.trend = Trend(tree, smooth) if smooth else None
        self.profiles, self.features = CountProfiles(tree, plays), Features(tree)
        self._fit(uses_means)
        self.signals = fit_signals(tree, self.profiles, self.features)
        self.sizes, self.plays = np.array(tree.structure.sizes), plays.size
        self.units = np.where(self.spreads > 0, self.spreads, 1)
        moves = tree.own_moves[self.profiles.visits > 0].ravel()
        self.tried = np.isin(np.arange(self.sequences.size), moves)
        self.is_met = self.sequences.sums(self.tried * 1) > 0
        self.allowed = self.tried | ~self.is_met[self.sequences.state]
        self.counts = [self._counted(event) for event in tree.events]
        self.chance = self._chance(
            [each[None] / each.sum() for each in self.counts],
            {event: each.coefficients[None] for event, each in self.signals.items()},
        )
        logs = [each.logs for each in (self.features, self.trend) if each]
        self._weights = np.exp(np.hstack(logs))
        self._terms = [self._path_terms(path) for path in range(len(tree.paths))]

    def _fit(self, uses_means: bool) -> None:
        self.payoffs = Payoffs(
            self.tree, self.profiles, self.features, uses_means, self.trend
        )
        self.keeps_means, self.total = uses_means, self.tree.structure.constant_sum
        self._centres = np.array([each.centre for each in self.payoffs.scales])
        self.spreads = np.array([each.unit for each in self.payoffs.scales])

    def draw_chance(self, draws: int, rng: np.random.Generator) -> EventProbabilities:
        """Returns probabilities from their posterior."""
        private = [rng.dirichlet(each + 1 / len(each), draws) for each in self.counts]
        public = {event: each.drawn(draws, rng) for event, each in self.signals.items()}
        return self._chance(private, public, draws)

    def values(
        self, behaviour: np.ndarray, chance: EventProbabilities | None = None
    ) -> LeafValues:
        """Returns the leaves' values against behaviours (B, S), or under B draws."""
        tree, chance = self.tree, chance or self.chance
        external, shares = self._reach(behaviour, chance)
        reach, value = np.zeros((2, *external.shape))
        for path, blocks in enumerate(tree.blocks):
            mixture, width = self.mixture(path, shares), self._terms[path].shape[1]
            leaves = tree.leaves_on(path)
            further = self.features.size - self.features.logs.shape[1] + 1
            numbers = self._weights.shape[1] + (leaves.stop - leaves.start) * further
            step = max(_NUMBERS_AT_ONCE // (numbers * width), 1)
            public = np.broadcast_to(chance.public[path], (len(external), width))
            for start in range(0, len(external), step):
                rows = slice(start, start + step)
                moments = self._moments(path, mixture[rows])
                for block, (own, compared) in zip(blocks, moments, strict=True):
                    terms = self._terms[path][tree.history[block]] * public[rows, None]
                    reach[rows, block] = (terms @ own[:, 0, :, None])[..., 0].real
                    coefficients = self.payoffs.coefficients[block]
                    means = _mixed(self._common[block], own)
                    for span, each in compared:
                        means += np.einsum("blmf,lf->blm", each, coefficients[:, span])
                    value[rows, block] = (means * terms).sum(axis=2).real
            if path in self._effects:
                multinomial, effects = self._effects[path]
                value += (effects @ multinomial.probabilities(mixture).T).T
        # A fitted probability may stray below 0 where nothing depends on it.
        is_real = reach > 0
        return LeafValues(external * reach * is_real, external * value * is_real)

    def expected_features(self, behaviour: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the external reach (L,), and (L, D + T) the features' sums."""
        tree = self.tree
        external, shares = self._reach(behaviour[None], self.chance)
        common, size = self.features.logs.shape[1], self.features.size
        places = np.r_[:common, size : size + self._weights.shape[1] - common]
        result = np.zeros((len(tree), size + len(places) - common), complex)
        for path, blocks in enumerate(tree.blocks):
            moments = self._moments(path, self.mixture(path, shares))
            for block, (own, compared) in zip(blocks, moments, strict=True):
                terms = (
                    self._terms[path][tree.history[block]] * self.chance.public[path]
                )
                result[block, places] = terms @ own[0].T
                for span, each in compared:
                    result[block, span] = np.einsum("lmf,lm->lf", each[0], terms)
        return external[0], result

    def shares(self, behaviour: np.ndarray) -> np.ndarray:
        """Returns (B, L) how often a member takes each history, given its path."""
        return self._reach(behaviour, self.chance)[1]

    def mixture(self, path: int, shares: np.ndarray) -> np.ndarray:
        """Returns (B, X) the `shares` of the histories on one path."""
        tree, leaves = self.tree, self.tree.leaves_on(path)
        result = np.zeros((len(shares), len(tree.histories)))
        result[:, tree.history[leaves]] = shares[:, leaves]
        return result

    def multinomial(self, path: int, chosen: np.ndarray) -> Multinomial:
        """Returns the distribution of some profiles on a path."""
        tree, own = self.tree, self.tree.history[self.profiles.leaf[chosen]]
        counts = self.profiles.counts[self.profiles.example[chosen]]
        others = counts - adder(own, len(tree.histories)).T
        ways = others.copy()
        ways.data = special.gammaln(ways.data + 1)
        sizes = self.sizes[tree.history_player[own]]
        orders = special.gammaln(self.sizes + 1).sum() - np.log(sizes)
        chances = np.ones(len(chosen))
        for event, index in tree.path_events[path]:
            terms = np.exp(counts @ self.signals[event].logs)
            chances *= (terms @ self.signals[event].coefficients[:, index]).real
        return Multinomial(others, orders - ways.sum(axis=1), chances)

    def profiles_on(self, path: int) -> np.ndarray:
        """Returns the profiles of a path."""
        span = self.tree.leaves_on(path)
        return np.arange(*self.profiles.leaf.searchsorted([span.start, span.stop]))

    @functools.cached_property
    def violation(self) -> str:
        """How the plays contradict what is assumed of private events, or else ""."""
        return violation(self.tree, self.profiles, self.counts)

    @functools.cached_property
    def _common(self) -> np.ndarray:
        """(L, C + T) the coefficients of the features that have `_weights`."""
        own = self.payoffs.coefficients[:, : self.features.logs.shape[1]]
        return np.hstack([own, self.trend.coefficients]) if self.trend else own

    @functools.cached_property
    def _effects(self) -> dict[int, tuple[Multinomial, sparse.csr_array]]:
        """By path any random effects, as a matrix that adds them to their leaves."""
        found, amounts = {}, self.payoffs.trust * self.payoffs.residuals
        for path in range(len(self.tree.paths)):
            own = self.profiles_on(path)
            if len(own := own[amounts[own] != 0]):
                effects = adder(self.profiles.leaf[own], len(self.tree), amounts[own])
                found[path] = self.multinomial(path, own), effects
        return found

    def _reach(
        self, behaviour: np.ndarray, chance: EventProbabilities
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns (B, L) the reach by private events and others' moves, and shares."""
        tree = self.tree
        padded = np.concatenate([behaviour, np.ones((len(behaviour), 1))], axis=1)
        private = chance.private[:, tree.outcomes].prod(axis=2)
        own = padded[:, tree.own_moves].prod(axis=2)
        # A single player's moves are part of the path.
        shares = private * np.where(tree.is_role, own, 1)
        return private * padded[:, tree.other_moves].prod(axis=2), shares

    def _moments(self, path: int, mixture: np.ndarray) -> list[_Moments]:
        tree, means, shares = self.tree, [], []
        for block in tree.blocks[path]:
            histories = tree.history[block]
            weighted = mixture[:, None, histories] * self._terms[path][histories].T
            flat = weighted.reshape(-1, len(histories)) @ self._weights[histories]
            means.append(flat.reshape(*weighted.shape[:2], -1).transpose(0, 2, 1))
            shares.append(weighted)
        rest = list(map(_power, means, (self.sizes - 1).tolist()))
        whole = list(map(np.multiply, rest, means)) if len(rest) > 1 else []
        found = []
        for player, block in enumerate(tree.blocks[path]):
            others = whole[:player] + whole[player + 1 :]
            histories = tree.history[block]
            found.append(
                _Moments(functools.reduce(np.multiply, others, rest[player]), [])
            )
            for each in self.features.comparisons:
                if each.player == player:
                    own = each.means(histories, shares[player])
                    own = _power(own, int(self.sizes[player]) - 1)
                    for other in others:  # The first feature is the constant.
                        own *= other[:, :1, :, None]
                    found[-1].compared.append(
                        (each.span, own[:, each.places[histories]])
                    )
        return found

    def _path_terms(self, path: int) -> np.ndarray:
        """Returns (X, M) the weights of the terms of a path's probability."""
        logs = np.zeros((len(self.tree.histories), 1), complex)
        for event, _ in self.tree.path_events[path]:
            sums = logs[:, :, None] + self.signals[event].logs[:, None]
            logs = sums.reshape(len(logs), -1)
        return np.exp(logs)

    def _chance(
        self, private: list[np.ndarray], public: dict[Event, np.ndarray], draws: int = 1
    ) -> EventProbabilities:
        paths = []
        for events in self.tree.path_events:
            terms = np.ones((draws, 1), complex)
            for event, index in events:
                products = terms[:, :, None] * public[event][:, None, :, index]
                terms = products.reshape(draws, -1)
            paths.append(terms)
        return EventProbabilities(np.hstack([*private, np.ones((draws, 1))]), paths)

    def _counted(self, event: Event) -> np.ndarray:
        members = self.profiles.members[list(event.members)]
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
