"""The paper's estimators, from a trie's totals to a game.

A leaf's utilities are the mean payoffs of the plays that ended there. An outcome's
probability is its share of the plays that reached its event. A move that no play
made at some node leads to a hole: a leaf with the mean payoffs of the plays through
the nearest node above it that has any.
"""

import dataclasses

import numpy as np

from ..extensive.game import ExtensiveGame
from ..structure.base import CHANCE, IMPLICIT
from ..structure.tree import Tree, breadth_first, subtree
from .base import Estimate, projected
from .trie import Trie


@dataclasses.dataclass(frozen=True, eq=False)
class TreeEstimate(Estimate):
    """An `Estimate` that knows where in the trie its parts come from.

    Attributes:
        nodes: (N,) the trie's node for each node.
        actions: (S,) the action of each sequence.
    """

    nodes: np.ndarray
    actions: np.ndarray


def estimate_tree(trie: Trie, constant_sum: float | None) -> TreeEstimate:
    """Returns the game that a trie's totals estimate."""
    parents, players, sets, totals = _without_certain_events(trie)
    nodes, parent = breadth_first(parents)
    tree, infosets = subtree(totals.shape[1] - 1, parent, players[nodes], sets[nodes])

    through = tree.accumulate_up(totals[nodes], np.add)
    cells = np.array(trie.cell)[nodes]
    pooled = _pooled(through, cells)
    chance = _chance(tree, through[:, 0], cells)
    utilities = projected(_means(tree, pooled), constant_sum)
    game = ExtensiveGame(tree, chance, utilities, constant_sum)
    actions = np.array(trie.action)[nodes[tree.sequence_node]]
    return TreeEstimate(game, pooled[:, 0], infosets, nodes, actions)


def _without_certain_events(trie: Trie) -> tuple[np.ndarray, ...]:
    """Returns the trie's parents, players, information sets and totals.

    An implicit event with a single outcome takes on the role of its child, which is
    cut off. The other implicit events become ordinary ones.
    """
    parent, player, infoset = map(np.array, (trie.parent, trie.player, trie.infoset))
    totals = trie.totals().copy()
    is_certain = (player == IMPLICIT) & (
        np.bincount(parent[1:], minlength=len(parent)) == 1
    )
    children = 1 + np.flatnonzero(is_certain[parent[1:]])
    stand_in = np.arange(len(parent))
    stand_in[children] = events = parent[children]
    for values in (player, infoset, totals):
        values[events] = values[children]
    player[player == IMPLICIT] = CHANCE
    parent[1:] = stand_in[parent[1:]]
    parent[children] = children
    return parent, player, infoset, totals


def _pooled(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Returns for each row of `values` the sum over the rows of its group."""
    return np.stack(
        [np.bincount(groups, column)[groups] for column in values.T], axis=1
    )


def _chance(tree: Tree, plays: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Returns each edge's probability, from the plays (N,) through each node."""
    edges = 1 + np.flatnonzero(tree.player[tree.parent[1:]] == CHANCE)
    outcomes = cells[tree.parent[edges]] * tree.num_children.max() + tree.rank[edges]
    counts = _pooled(plays[edges, None], np.unique(outcomes, return_inverse=True)[1])
    chance = np.ones(len(tree))
    chance[edges] = (counts / _pooled(counts, tree.parent[edges]))[:, 0]
    return chance


def _means(tree: Tree, totals: np.ndarray) -> np.ndarray:
    """Returns mean payoffs (N, P), from the nearest ancestor where there are none."""
    totals = totals.copy()
    for level in tree.levels[1:]:
        holes = level.start + np.flatnonzero(totals[level, 0] == 0)
        totals[holes] = totals[tree.parent[holes]]
    return totals[:, 1:] / totals[:, :1]
