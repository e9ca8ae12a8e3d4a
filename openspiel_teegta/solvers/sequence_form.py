"""The sequence form of a two-player game, as sparse matrices.

Koller, Megiddo and von Stengel (1996). A player's realization plan x is feasible
when x >= 0 and E x = e, where e = (1, 0, ..., 0). With plans x and y, player p's
payoff is x' A_p y. An information set with a single action adds no choice, so it is
merged into the sequence before it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..core.game import ExtensiveGame
from ..core.tree import Tree


def size(tree: Tree) -> int:
    """Returns the number of variables of a tree's complementarity problem."""
    choices = tree.num_actions[tree.num_actions > 1]
    return int(choices.sum()) + 2 * len(choices) + 6


class Entries(NamedTuple):
    """A matrix as a list of entries, which add up where they coincide.

    For the many tiny games of a run, scipy's checks would cost more than solving.
    """

    values: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    shape: tuple[int, int]

    def dense(self) -> np.ndarray:
        """Returns the matrix as an array."""
        height, width = self.shape
        cells = self.rows * width + self.columns
        return np.bincount(cells, self.values, height * width).reshape(self.shape)

    def sparse(self) -> sparse.coo_array:
        """Returns the matrix in scipy's form."""
        return sparse.coo_array((self.values, (self.rows, self.columns)), self.shape)


class SequenceForm:
    """A two-player game in sequence form.

    Attributes:
        constraints: E for each player.
    """

    def __init__(self, game: ExtensiveGame) -> None:
        self._game, tree = game, game.tree
        # A sequence's variable; the empty sequences are variable 0 of their players.
        self._variable = np.zeros(tree.num_sequences + 2, np.intp)
        is_free = tree.num_actions[tree.sequence_infoset] > 1
        self._own = [is_free & (tree.sequence_player == p) for p in (0, 1)]
        owned = list(map(np.flatnonzero, self._own))
        for sequences in owned:
            self._variable[sequences] = 1 + np.arange(len(sequences))
        for layer in tree.layers:
            forced = layer.sizes == 1
            sequences = layer.sequences[layer.starts[forced]]
            self._variable[sequences] = self._variable[layer.parents[forced]]

        self.constraints: list[Entries] = []
        for sequences in owned:
            sets = tree.sequence_infoset[sequences]
            infosets, row = np.unique(sets, return_inverse=True)
            rows = np.concatenate([[0], 1 + row, 1 + np.arange(len(infosets))])
            parents = self._variable[tree.infoset_parent[infosets]]
            columns = np.concatenate([np.arange(1 + len(sequences)), parents])
            values = np.repeat([1.0, -1.0], [1 + len(sequences), len(infosets)])
            shape = (1 + len(infosets), 1 + len(sequences))
            self.constraints.append(Entries(values, rows, columns, shape))

    def costs(self, player: int) -> Entries:
        """Returns -A_p, after moving the player's utilities into [-2, -1]."""
        game, leaves = self._game, self._game.tree.leaves
        utilities = game.utilities[leaves, player]
        costs = 1 + (utilities.max() - utilities) / (np.ptp(utilities) or 1.0)
        rows, columns = self._variable[game.tree.leaf_sequences]
        shape = (self.constraints[0].shape[1], self.constraints[1].shape[1])
        return Entries(costs * game.chance_reach[leaves], rows, columns, shape)

    def behaviour(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Returns the behaviour of two plans; uniform where a plan never gets."""
        tree = self._game.tree
        weights = np.ones(tree.num_sequences)
        weights[self._own[0]], weights[self._own[1]] = x[1:], y[1:]
        weights[~(np.isfinite(weights) & (weights > 1e-12))] = 0
        return tree.behaviour(weights)
