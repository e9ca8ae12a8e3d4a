"""The paper's estimators, from a trie's totals to a game.

A leaf's utilities are the mean payoffs of the plays that ended there. An outcome's
probability is its share of the plays that reached its event.
"""

import dataclasses

import numpy as np

from ..extensive.game import ExtensiveGame
from ..structure.base import CHANCE, TERMINAL
from ..structure.tree import Tree, breadth_first
from .base import Estimate, projected
from .trie import Trie


@dataclasses.dataclass(frozen=True, eq=False)
class TreeEstimate(Estimate):
    """An `Estimate` that knows where in the trie its parts come from.

    Attributes:
        nodes: (N,) the trie's node for each node.
        infosets: (I,) the trie's information set for each information set.
        actions: (S,) the action of each sequence.
    """

    nodes: np.ndarray
    infosets: np.ndarray
    actions: np.ndarray


def estimate_tree(trie: Trie, constant_sum: float | None) -> TreeEstimate:
    """Returns the game that a trie's totals estimate."""
    totals = trie.totals()
    nodes, parent = breadth_first(trie.parent)
    inner = np.bincount(parent[1:], minlength=len(parent)) > 0
    player = np.where(inner, np.array(trie.player)[nodes], TERMINAL)
    infoset = np.full(len(nodes), -1)
    infosets, infoset[player >= 0] = np.unique(
        np.array(trie.infoset)[nodes[player >= 0]], return_inverse=True
    )
    tree = Tree(totals.shape[1] - 1, parent, player, infoset)

    through = tree.accumulate_up(totals[nodes], np.add)
    cells = np.array(trie.cell)[nodes]
    pooled = _pooled(through, cells)
    chance = _chance(tree, through[:, 0], cells)
    utilities = projected(_utilities(tree, through, pooled), constant_sum)
    game = ExtensiveGame(tree, chance, utilities, constant_sum)
    sets = tree.sequence_infoset
    ranks = np.arange(tree.num_sequences) - tree.offsets[sets]
    edges = tree.first_child[tree.infoset_node[sets]] + ranks
    actions = np.array(trie.action)[nodes[edges]]
    return TreeEstimate(game, pooled[:, 0], nodes, infosets, actions)


def _pooled(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Returns for each row of `values` the sum over the rows of its group."""
    return np.stack(
        [np.bincount(groups, column)[groups] for column in values.T], axis=1
    )


def _edge_groups(tree: Tree, edges: np.ndarray, forks: np.ndarray) -> np.ndarray:
    """Numbers `edges` so that the same action at the same fork has the same number."""
    keys = forks[tree.parent[edges]] * tree.num_children.max() + tree.rank[edges]
    return np.unique(keys, return_inverse=True)[1]


def _chance(tree: Tree, plays: np.ndarray, cells: np.ndarray) -> np.ndarray:
    edges = 1 + np.flatnonzero(tree.player[tree.parent[1:]] == CHANCE)
    counts = _pooled(plays[edges, None], _edge_groups(tree, edges, cells))
    chance = np.ones(len(tree))
    chance[edges] = (counts / _pooled(counts, tree.parent[edges]))[:, 0]
    return chance


def _utilities(tree: Tree, through: np.ndarray, pooled: np.ndarray) -> np.ndarray:
    """Returns mean payoffs (N, P), backed off where a node has no plays.

    After a move, such a node takes the mean of the plays that made that move at the
    other nodes of the information set. After an event it takes its parent's value.
    """
    moves = 1 + np.flatnonzero(tree.player[tree.parent[1:]] >= 0)
    alike = _pooled(through[moves], _edge_groups(tree, moves, tree.infoset))
    data = pooled.copy()
    empty = pooled[moves, 0] == 0
    data[moves[empty]] = alike[empty]
    for level in tree.levels[1:]:
        nodes = level.start + np.flatnonzero(data[level, 0] == 0)
        data[nodes] = data[tree.parent[nodes]]
    return data[:, 1:] / data[:, :1]
