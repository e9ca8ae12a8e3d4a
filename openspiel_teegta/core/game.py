"""Payoffs, best responses and regret in a game tree, by the sequence form.

See `core.tree` for the terms *sequence*, *behaviour* and *realization*.
"""

import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .rules import TERMINAL
from .scales import UtilityScales
from .tree import Tree

# Small enough to cost a best response next to nothing, and far above rounding. It is
# smaller where a tremble towards a large payoff could outweigh a small one.
_TREMBLE, _TREMBLE_IN_GRAINS = 1e-9, 1e-3
_BLOCK_CELLS = 4_000_000


@dataclasses.dataclass(frozen=True, eq=False)
class ExtensiveGame:
    """A tree with chance probabilities and utilities.

    Attributes:
        tree: The shape.
        chance: (N,) the probability of the edge into each node; 1 after a move.
        utilities: (N, P) the utilities at each leaf. At an inner node, the payoffs
            of a strategy whose action there is not in the tree.
        constant_sum: What the utilities add up to at every leaf, if declared.
    """

    tree: Tree
    chance: np.ndarray
    utilities: np.ndarray
    constant_sum: float | None = None

    @cached_property
    def chance_reach(self) -> np.ndarray:
        """(N,) the product of the chance probabilities on the way to each node."""
        return self.tree.accumulate_down(self.chance, np.multiply)

    @cached_property
    def leaf_terms(self) -> np.ndarray:
        """(P, leaves) each leaf's utilities times its chance reach."""
        leaves, reach = self.tree.leaves, self.chance_reach
        return np.ascontiguousarray(self.utilities[leaves].T) * reach[leaves]

    def normalised_utilities(self) -> np.ndarray:
        """Returns (leaves, P) over their ranges, and centred against rounding."""
        utilities = self.utilities[self.tree.leaves]
        return (utilities - np.median(utilities, axis=0)) / self.scales.whole

    @cached_property
    def scales(self) -> UtilityScales:
        """The sizes of each player's utilities."""
        return UtilityScales.of(self.utilities[self.tree.leaves])

    @property
    def is_strictly_competitive(self) -> bool:
        """Whether it is constant-sum with two players, so that all equilibria mix."""
        return self.tree.num_players == 2 and self.constant_sum is not None

    def edge_probabilities(self, behaviour: np.ndarray) -> np.ndarray:
        """Returns the probability (N,) of each node, given its parent."""
        result, (nodes, sequences) = self.chance.copy(), self.tree.moves()
        result[nodes] = behaviour[sequences]
        return result

    def counterfactual_reach(self, realization: np.ndarray) -> np.ndarray:
        """Returns (P, N) how often chance and the other players lead to each node."""
        return self.tree.others_reach(realization) * self.chance_reach

    def leaf_probabilities(self, behaviour: np.ndarray) -> np.ndarray:
        """Returns the probability (leaves,) that a play ends at each leaf."""
        tree = self.tree
        reach = tree.realization(behaviour)[tree.leaf_sequences].prod(axis=0)
        return reach * self.chance_reach[tree.leaves]

    def payoffs(self, behaviour: np.ndarray) -> np.ndarray:
        """Returns each player's expected payoff (P,)."""
        return self.leaf_probabilities(behaviour) @ self.utilities[self.tree.leaves]

    def regrets(
        self, behaviour: np.ndarray, shortfalls: np.ndarray | None = None
    ) -> np.ndarray:
        """Returns what each player (P,) would gain by a best response."""
        tree = self.tree
        losses = self.shortfalls(behaviour) if shortfalls is None else shortfalls
        losses = losses * tree.realization(behaviour)[: len(losses)]
        return np.bincount(tree.sequence_player, losses, tree.num_players)

    def nash_conv(self, behaviour: np.ndarray) -> float:
        """Returns the sum of the players' regrets."""
        return float(self.regrets(behaviour).sum())

    def shortfalls(
        self, behaviour: np.ndarray, terms: np.ndarray | None = None
    ) -> np.ndarray:
        """Returns how far each action (S,) is from the best, against the others.

        `terms` may take the place of the `leaf_terms`.
        """
        realization = self.tree.realization(behaviour)
        terms = self.leaf_terms if terms is None else terms
        return self.tree.shortfalls(self.rewards(realization, terms))

    def best_responses(self, behaviour: np.ndarray) -> np.ndarray:
        """Returns the rank (I,) of a best action at every information set.

        The other players and chance tremble, so that the action is sensible also
        at sets that the behaviour does not reach. Ties go to the first action.
        """
        tree = self.tree
        realization = tree.realization(behaviour + self._tremble * tree.uniform())
        return tree.best_ranks(self.rewards(realization, self._trembling_terms))

    def node_payoffs(self, behaviour: np.ndarray) -> np.ndarray:
        """Returns the payoffs (N, P) of playing the behaviour from each node on."""
        tree, probability = self.tree, self.edge_probabilities(behaviour)[:, None]
        payoffs = self.utilities.copy()
        for level in reversed(tree.levels[1:]):
            starts = np.flatnonzero(tree.rank[level] == 0)
            weighted = payoffs[level] * probability[level]
            payoffs[tree.parent[level][starts]] = np.add.reduceat(weighted, starts)
        return payoffs

    def deviation_payoffs(
        self, behaviour: np.ndarray, player: int, played: np.ndarray
    ) -> np.ndarray:
        """Returns what a player's strategies (k, S + P) get against a behaviour."""
        profile = [self.tree.realization(behaviour)[None]] * self.tree.num_players
        profile[player] = played
        return self.payoff_tensor(profile)[..., player].ravel()

    def payoff_tensor(self, realizations: Sequence[np.ndarray]) -> np.ndarray:
        """Returns payoffs (k_0, ..., k_{P-1}, P), given (k_p, S + P) for each p."""
        sequences, terms = self._payoff_terms
        shape = [len(each) for each in realizations]
        half = (len(shape) + 1) // 2
        rows, columns = int(np.prod(shape[:half])), int(np.prod(shape[half:]))
        result = np.zeros((len(shape), rows, columns))
        used = np.ones(terms.shape[1], bool)
        for each, own in zip(realizations, sequences, strict=True):
            used &= np.logical_or.reduce(each)[own]
        sequences, terms = sequences[:, used], terms[:, used]
        step = max(1, _BLOCK_CELLS // max(rows, columns))
        for start in range(0, terms.shape[1], step):
            block = slice(start, start + step)
            size = terms[:, block].shape[1]
            pairs = zip(realizations, sequences[:, block], strict=True)
            reach = [each[:, own] for each, own in pairs]
            left, right = _products(reach[:half], size), _products(reach[half:], size)
            for player, weights in enumerate(terms[:, block]):
                result[player] += left @ (right * weights).T
        return np.moveaxis(result, 0, -1).reshape(*shape, -1)

    @cached_property
    def _payoff_terms(self) -> tuple[np.ndarray, np.ndarray]:
        # A payoff is the sum of the changes in utility along the play. That holds
        # also when a strategy leaves the tree at an inner node.
        changes = self.utilities - self.utilities[self.tree.parent]
        changes[0] = self.utilities[0]
        nodes = np.flatnonzero(changes.any(axis=1))
        terms = changes[nodes].T * self.chance_reach[nodes]
        return self.tree.sequences[:, nodes], terms

    @cached_property
    def _tremble(self) -> float:
        finest = (self.scales.grain / self.scales.whole).min()
        return min(_TREMBLE, _TREMBLE_IN_GRAINS * finest)

    @cached_property
    def _trembling_terms(self) -> np.ndarray:
        if self.chance.all():
            return self.leaf_terms
        chance = np.where(self.chance > 0, self.chance, self._tremble)
        return dataclasses.replace(self, chance=chance).leaf_terms

    def rewards(self, realization: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """Returns what each sequence (S + P,) earns at the leaves where it is last."""
        tree = self.tree
        reach = realization[tree.leaf_sequences]
        values = np.zeros(len(realization))
        for player, own in enumerate(tree.leaf_sequences):
            weights = terms[player]
            for other in range(tree.num_players):
                weights = weights if other == player else weights * reach[other]
            values += np.bincount(own, weights, len(values))
        return values


def _products(factors: Sequence[np.ndarray], size: int) -> np.ndarray:
    """Returns the product of every combination of one row from each factor."""
    result = np.ones((1, size), bool)
    for factor in factors:
        result = (result[:, None] * factor).reshape(-1, size)
    return result.astype(float)


def tensor_game(payoffs: np.ndarray, constant_sum: float | None) -> ExtensiveGame:
    """Returns payoffs (k_0, ..., k_{P-1}, P) as a tree of unseen moves in turn."""
    *shape, players = payoffs.shape
    widths = [math.prod(shape[:depth]) for depth in range(players + 1)]
    player = np.repeat([*range(players), TERMINAL], widths)
    children = np.repeat([*shape, 0], widths)
    parent = np.append(-1, np.repeat(np.arange(len(player)), children))
    tree = Tree(players, parent, player, np.maximum(player, -1))
    utilities = np.zeros((len(tree), players))
    utilities[tree.leaves] = payoffs.reshape(-1, players)
    return ExtensiveGame(tree, np.ones(len(tree)), utilities, constant_sum)
