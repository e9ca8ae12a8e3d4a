"""The estimated game on some offered moves."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from ...core.rules import CHANCE
from ...sources.steps.rows import PUBLIC
from ..equilibria.member_game import LeafValues, MemberGame
from .estimate import Draws, Estimate
from .profile import Key, NumberProfile, cuts_of
from .tree import OfferedTree

# Single players make every offered move so often, which gives all states beliefs. Less
# is nearer to an exact equilibrium, and lost in rounding after two such moves.
_TREMBLE = 1e-4


class OfferedGame(MemberGame):
    """Only some `players` get values, if those are given.

    Attributes:
        estimate, tree: Its parts.
    """

    def __init__(
        self,
        estimate: Estimate,
        offers: Callable[[Key], Sequence[int]],
        players: Sequence[int] = (),
    ) -> None:
        structure = estimate.structure
        self.estimate, self.tree = estimate, OfferedTree(estimate, offers)
        self.sequences, self.sizes = self.tree.sequences, np.array(structure.sizes)
        self.units, self._centres = estimate.units, estimate.centres
        self.allowed = np.ones(self.sequences.size, bool)
        self.plays = len(estimate.rows)
        self._players = players or range(structure.num_players)
        self._roles = sorted(set(structure.owners) - {PUBLIC})
        self._means: Draws = (
            [each.smooth.coefficients[None] for each in estimate.payoffs],
            {
                s: e.fitted.smooth.coefficients[None]
                for s, e in estimate.events.items()
                if e.fitted
            },
        )
        self._chances = self.tree.chances(self._means[1].__getitem__)
        self._uniform = self.sequences.normalised(1.0 * self.allowed)

    def behaviour_of(self, profile: NumberProfile) -> np.ndarray:
        """Returns (S,) a profile, which is uniform where it has no offered move."""
        sequences, ids = self.sequences, self.tree.ids.tolist()
        entries = list(map(profile.at, sequences.states))
        shares = [
            entries[s].get(a, 0.0) for s, a in zip(sequences.state, ids, strict=True)
        ]
        is_empty = sequences.sums(np.array(shares)) == 0
        return sequences.normalised(np.array(shares) + is_empty[sequences.state])

    def profile_of(self, behaviour: np.ndarray) -> NumberProfile:
        """Returns the reverse."""
        spans = map(self.sequences.span, range(len(self.sequences.states)))
        table = {
            key: dict(
                zip(self.tree.ids[s].tolist(), behaviour[s].tolist(), strict=True)
            )
            for key, s in zip(self.sequences.states, spans, strict=True)
        }
        return NumberProfile(table, cuts_of(self.estimate.structure))

    def values(self, behaviour: np.ndarray, draws: Draws | None = None) -> LeafValues:
        """Returns the leaves' values against behaviours (B, S), or under B draws."""
        tree, structure = self.tree, self.estimate.structure
        chances = tree.chances(draws[1].__getitem__) if draws else self._chances
        trembling = (1 - _TREMBLE) * behaviour + _TREMBLE * self._uniform
        exact, trembling = (
            np.pad(x, [(0, 0), (0, 1)], constant_values=1)
            for x in (behaviour, trembling)
        )
        owners, movers = np.array(structure.owners), np.array(structure.movers)
        shares = {
            role: chances[:, own.edges[:, owners == role]].prod(axis=2)
            * exact[:, own.moves[:, owners == role]].prod(axis=2)
            for role in self._roles
            for own in [tree.leaves[role]]
        }
        count = len(draws[0][0]) if draws else len(behaviour)
        reach, value = np.zeros((2, count, tree.blocks[-1].stop))
        for player in self._players:
            own, block = tree.leaves[player], tree.blocks[player]
            others = own.moves[:, (movers != player) & (movers != CHANCE)]
            by_chance = chances[:, own.edges].prod(axis=2)
            reach[:, block] = by_chance * trembling[:, others].prod(axis=2)
            value[:, block] = reach[:, block] * self._payoffs(player, shares, draws)
        return LeafValues(reach, value)

    def _payoffs(
        self, player: int, shares: dict[int, np.ndarray], draws: Draws | None
    ) -> np.ndarray:
        """Returns (B, l) a member's at its leaves, given each role's shares of them."""
        if not (draws or shares):
            return self._alone[player]
        weights = (draws or self._means)[0][player][:, :1]
        for role, own in shares.items():
            if others := int(self.sizes[role]) - (role == player):
                weights = weights * self._mean_features(player, role, own) ** others
        features, path = self._features[player], self.tree.leaves[player].path
        if weights.shape[1] == 1:
            return (weights[:, 0] @ features.T).real
        return np.array(
            [np.einsum("ld,ld->l", each[path], features).real for each in weights]
        )

    def _mean_features(self, player: int, role: int, shares: np.ndarray) -> np.ndarray:
        """Returns (B, paths, D + 1) one other member's, for a player's payoffs."""
        leaves, (inputs, smooth) = self.tree.leaves[role], self.estimate.payoffs[player]
        taken = np.flatnonzero(shares.any(axis=0))
        key = player, role, taken.tobytes()
        if key not in self._of_others:
            self._of_others[key] = inputs.features(
                smooth.kernel, leaves.rows[taken], role
            )
        paths = len(self.tree.paths.path)
        groups = (np.arange(len(shares))[:, None] * paths + leaves.path[taken]).ravel()
        entries = (
            shares[:, taken].ravel(),
            (groups, np.tile(np.arange(len(taken)), len(shares))),
        )
        sums = (
            sparse.csr_array(entries, (len(shares) * paths, len(taken)))
            @ self._of_others[key]
        )
        return sums.reshape(len(shares), paths, -1)

    @functools.cached_property
    def _of_others(self) -> dict[tuple[int, int, bytes], np.ndarray]:
        return {}

    @functools.cached_property
    def _features(self) -> dict[int, np.ndarray]:
        return {
            player: inputs.features(smooth.kernel, self.tree.leaves[player].rows)
            for player, (inputs, smooth) in enumerate(self.estimate.payoffs)
            if player in self._players
        }

    @functools.cached_property
    def _alone(self) -> dict[int, np.ndarray]:
        """The payoffs in a game without roles."""
        return {
            p: (self._means[0][p][:, 0] @ x.T).real for p, x in self._features.items()
        }
