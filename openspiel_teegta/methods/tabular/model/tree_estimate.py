"""The paper's estimators, from a trie's totals to a game.

A leaf's utilities are the mean payoffs of the plays that ended there. An outcome's
probability is its share of the plays that reached its event. A move that no play
made at some node leads to an unvisited leaf, with the mean payoffs of the plays
through the nearest node above it that has any.
"""

import dataclasses
from functools import cached_property

import numpy as np

from ....core import moments
from ....core.game import ExtensiveGame
from ....core.rules import CHANCE, IMPLICIT, Structure
from ....core.scales import projected
from ....core.tree import Tree, breadth_first, subtree
from ...smooth.inputs import has_fine_list
from ..learned.features import Paths
from ..posterior.chance import ChancePosterior
from ..posterior.estimate import Estimate
from .trie import Trie


class Shape:
    """A trie at one moment, as a tree's arrays. Estimates share it until it grows.

    An implicit event with a single outcome takes on the role of its child here, unless
    another of its kind has varied. The other implicit events become ordinary ones.

    Attributes:
        tree: The tree.
        structure: The rules.
        is_coarse: Whether its actions are plans.
        size: The trie's nodes and open nodes then. It is the same while they are.
        infosets: (I,) the trie's information set for each of the tree's.
        nodes: (N,) the trie's node at the end of the edge into each node.
        sources: (N,) the trie's node whose role each node has.
        cells: (N,) as in the trie.
        possible: (N,) as in the trie.
        actions: (S,) the action of each sequence.
    """

    def __init__(self, trie: Trie, structure: Structure, is_coarse: bool) -> None:
        self.structure, self.is_coarse = structure, is_coarse
        self._states = trie.states
        self.size = len(trie.parent), trie.opened
        above, player, action = map(np.array, (trie.parent, trie.player, trie.action))
        num_children = np.bincount(above[1:], minlength=len(above))
        is_certain = (player == IMPLICIT) & (num_children == 1)
        events, kinds = np.array([*trie.kinds.items()], np.int64).reshape(-1, 2).T
        events = events[np.isin(kinds, kinds[~is_certain[events]])]
        is_certain[events], player[events] = False, CHANCE
        children = 1 + np.flatnonzero(is_certain[above[1:]])
        stand_in, source = np.tile(np.arange(len(above)), (2, 1))
        stand_in[children], source[above[children]] = above[children], children
        parent = np.append(-1, stand_in[above[1:]])
        parent[children] = children
        self.nodes, parent = breadth_first(parent)
        self.sources = source[self.nodes]

        roles = player[self.sources]
        roles[roles == IMPLICIT] = CHANCE
        sets = np.array(trie.infoset)[self.sources]
        self.tree, self.infosets = subtree(structure.num_players, parent, roles, sets)
        self.cells = np.array(trie.cell)[self.nodes]
        self.possible = np.array(trie.possible)[self.sources]
        self._edges, self._before = action[self.nodes], action[above[self.nodes]]
        self._movers = np.append(IMPLICIT, player[above[self.nodes[1:]]])
        self._is_stub = np.array([each is None for each in trie.handle])[self.sources]
        self.actions = self._edges[self.tree.sequence_node]

    @cached_property
    def sets(self) -> list[dict[str, int]]:
        """Each player's information sets, by their strings."""
        result: list[dict[str, int]] = [{} for _ in range(self.tree.num_players)]
        for index, infoset in enumerate(self.infosets.tolist()):
            state = self._states[infoset]
            result[state.player][state.key] = index
        return result

    @cached_property
    def num_legal(self) -> np.ndarray:
        """(I,) how many actions each set's state lists."""
        return np.array([len(self._states[i].actions) for i in self.infosets.tolist()])

    @cached_property
    def paths(self) -> Paths:
        """The tree with its edges' names and numbers."""
        tree, labels = self.tree, self._edges
        if not self.is_coarse:
            values, steps = self.structure.edge_values(self._before, labels)
            numbered = self.structure if has_fine_list(self.structure) else None
            return Paths(tree, self._movers, labels, values, steps, None, numbered)
        # Plans are numbered as they are asked about, which resuming does not repeat.
        labels = np.where(self._movers >= 0, tree.rank, labels)
        place = np.zeros(self.size[0], np.intp)
        place[self.nodes] = np.arange(len(tree))
        return Paths(tree, self._movers, labels, labels, None, place[self.cells])

    @cached_property
    def is_ending(self) -> np.ndarray:
        """(N,) the leaves at which a play ends. A stub goes by similar nodes."""
        result, is_known = self.tree.num_children == 0, ~self._is_stub
        pending, endings = np.flatnonzero(self._is_stub), result[is_known]
        result[pending] = False
        for keys in self.paths.similarity_keys() if len(pending) else []:
            known, group = np.unique(keys[is_known], return_inverse=True)
            place = np.searchsorted(known[:-1], keys[pending])
            has_match = known[place] == keys[pending]
            share = np.bincount(group, endings) / np.bincount(group)
            result[pending[has_match]] = share[place[has_match]] > 0.5
            pending = pending[~has_match]
        return result


@dataclasses.dataclass(frozen=True, eq=False)
class TreeEstimate(Estimate):
    """An `Estimate` whose `shape` says where in the trie its parts come from."""

    shape: Shape

    @property
    def num_legal(self) -> np.ndarray:
        """(I,) how many actions the rules allow at each set."""
        return self.shape.num_legal


def estimate_tree(
    shape: Shape, totals: np.ndarray, constant_sum: float | None, shrinkage: bool
) -> TreeEstimate:
    """Returns the game that the totals at a trie's nodes estimate."""
    tree, cells = shape.tree, shape.cells
    pooled = through = tree.accumulate_up(totals[shape.sources], np.add)
    if np.bincount(cells).max() > 1:
        pooled = moments.grouped(through, cells, len(totals))[cells]
    plays, means, squares, cubes = moments.split(pooled)
    counts = through[:, 0]
    dirichlet = ChancePosterior.of(tree, counts, cells, shape.possible, shrinkage)
    utilities = projected(_filled(tree, plays, means), constant_sum)
    game = ExtensiveGame(tree, dirichlet.probabilities(), utilities, constant_sum)
    parts = game, plays, squares, cubes, cells, dirichlet, shape.infosets
    holds_moves, is_listed = not shape.is_coarse, shape.structure.is_listed
    return TreeEstimate(
        *parts, shape.is_ending, shape, holds_moves=holds_moves, is_listed=is_listed
    )


def _filled(tree: Tree, plays: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Gives nodes without plays the means (N, P) of the nearest ancestor with any."""
    for level in tree.levels[1:]:
        unvisited = level.start + np.flatnonzero(plays[level] == 0)
        means[unvisited] = means[tree.parent[unvisited]]
    return means
