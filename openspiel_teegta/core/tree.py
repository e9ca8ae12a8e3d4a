"""The shape of a game tree as arrays, and its sequence form.

With N nodes, I information sets and P players:

- Nodes are in breadth-first order, so siblings and levels are contiguous.
- A *sequence* is an information set with one of its actions. By perfect recall it
  stands for all of its player's moves up to there. The S sequences are numbered set
  by set, and S + p is player p's empty sequence.
- A *behaviour* is an array (S,) of each action's probability at its set, for all
  players at once.
- A *realization* is an array (S + P,) of the product of a player's own
  probabilities along each sequence.
"""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .rules import TERMINAL


class Layer(NamedTuple):
    """The information sets that follow the same number of their player's moves.

    Attributes:
        sequences: Their sequences, set by set.
        starts: Where each set starts within `sequences`.
        sizes: Each set's number of actions.
        parents: Each set's parent sequence.
    """

    sequences: np.ndarray
    starts: np.ndarray
    sizes: np.ndarray
    parents: np.ndarray


def ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Returns the concatenation of `arange(start, start + size)` over all pairs."""
    shifts = (starts - sizes.cumsum() + sizes).repeat(sizes)
    return shifts + np.arange(len(shifts))


def first_best(values: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Returns the index of the first maximum in each of consecutive runs of values."""
    is_best = values == np.maximum.reduceat(values, starts).repeat(sizes)
    candidates = np.where(is_best, np.arange(len(values)), len(values))
    return np.minimum.reduceat(candidates, starts)


def breadth_first(parent: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Puts nodes in breadth-first order from node 0, keeping the order of siblings.

    Given each node's parent, it returns each new node's old index and its new parent.
    """
    parent = np.asarray(parent)
    children = np.argsort(parent[1:], kind="stable") + 1
    sizes = np.bincount(parent[1:], minlength=len(parent))
    starts = np.cumsum(sizes) - sizes
    levels = [np.zeros(1, np.intp)]
    while len(levels[-1]):
        levels.append(children[ranges(starts[levels[-1]], sizes[levels[-1]])])
    order = np.concatenate(levels)
    return order, np.append(-1, np.repeat(np.arange(len(order)), sizes[order]))


class Tree:
    """A game tree with no numbers and no names.

    Attributes:
        num_players: P.
        parent: (N,) each node's parent, -1 for the root.
        player: (N,) who moves, or `CHANCE` or `TERMINAL`.
        infoset: (N,) the information set, from 0 to I - 1, or -1 if nobody moves.
        num_children: (N,).
        first_child: (N,).
        rank: (N,) each node's position among its siblings.
        leaves: The terminal nodes.
        levels: A slice of nodes for each depth.
        infoset_node: (I,) the first node of each information set.
        num_actions: (I,).
        offsets: (I,) the first sequence of each information set.
        num_sequences: S.
    """

    def __init__(
        self,
        num_players: int,
        parent: np.ndarray,
        player: np.ndarray,
        infoset: np.ndarray,
    ) -> None:
        self.num_players = num_players
        self.parent, self.player, self.infoset = parent, player, infoset
        self.num_children = np.bincount(parent[1:], minlength=len(parent))
        ends = np.cumsum(self.num_children) + 1
        self.first_child = ends - self.num_children
        self.rank = np.arange(len(parent)) - self.first_child[parent]
        self.rank[0] = 0
        self.leaves = np.flatnonzero(player == TERMINAL)
        bounds = [0, 1]
        while bounds[-1] < len(parent):
            bounds.append(int(ends[bounds[-1] - 1]))
        self.levels = list(itertools.starmap(slice, itertools.pairwise(bounds)))

        self.infoset_node = np.full(infoset.max() + 1, len(parent))
        np.minimum.at(self.infoset_node, infoset[self.decisions], self.decisions)
        self.num_actions = self.num_children[self.infoset_node]
        self.offsets = np.cumsum(self.num_actions) - self.num_actions
        self.num_sequences = int(self.num_actions.sum())

    def __len__(self) -> int:
        return len(self.parent)

    def children(self, node: int) -> range:
        """Returns a node's children."""
        first = int(self.first_child[node])
        return range(first, first + int(self.num_children[node]))

    def path(self, node: int) -> list[int]:
        """Returns the nodes from the root's child down to `node`."""
        nodes = []
        while node:
            nodes.append(node)
            node = int(self.parent[node])
        return nodes[::-1]

    @cached_property
    def decisions(self) -> np.ndarray:
        """The nodes at which a player moves."""
        return np.flatnonzero(self.player >= 0)

    @cached_property
    def sequences(self) -> np.ndarray:
        """(P, N) each player's last sequence on the way to each node."""
        result = np.empty((self.num_players, len(self)), np.intp)
        result[:, 0] = self.num_sequences + np.arange(self.num_players)
        for level in self.levels[1:]:
            parents = self.parent[level]
            result[:, level] = result[:, parents]
            moved = np.flatnonzero(self.player[parents] >= 0)
            nodes, parents = moved + level.start, parents[moved]
            firsts = self.offsets[self.infoset[parents]]
            result[self.player[parents], nodes] = firsts + self.rank[nodes]
        return result

    def moves(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the nodes that a player's action leads to, and their sequences."""
        nodes = 1 + np.flatnonzero(self.player[self.parent[1:]] >= 0)
        return nodes, self.sequences[self.player[self.parent[nodes]], nodes]

    def set_totals(self, values: np.ndarray) -> np.ndarray:
        """Adds up values (N,), or the mover's of (P, N), by information set."""
        nodes = self.decisions
        own = values[nodes] if values.ndim == 1 else values[self.player[nodes], nodes]
        return np.bincount(self.infoset[nodes], own)

    @cached_property
    def leaf_sequences(self) -> np.ndarray:
        """(P, leaves) each player's last sequence on the way to each leaf."""
        return self.sequences.take(self.leaves, axis=1)

    @cached_property
    def infoset_player(self) -> np.ndarray:
        """(I,) who moves at each information set."""
        return self.player[self.infoset_node]

    @cached_property
    def infoset_parent(self) -> np.ndarray:
        """(I,) the player's last sequence before each information set."""
        return self.sequences[self.infoset_player, self.infoset_node]

    @cached_property
    def sequence_infoset(self) -> np.ndarray:
        """(S,) the information set of each sequence."""
        return np.repeat(np.arange(len(self.offsets)), self.num_actions)

    @cached_property
    def sequence_player(self) -> np.ndarray:
        """(S,) the player of each sequence."""
        return self.infoset_player[self.sequence_infoset]

    @cached_property
    def sequence_rank(self) -> np.ndarray:
        """(S,) the position of each sequence's action at its information set."""
        return np.arange(self.num_sequences) - self.offsets[self.sequence_infoset]

    @cached_property
    def sequence_node(self) -> np.ndarray:
        """(S,) the first node that each sequence's action leads to."""
        above = self.infoset_node[self.sequence_infoset]
        return self.first_child[above] + self.sequence_rank

    @cached_property
    def layers(self) -> list[Layer]:
        """The information sets, grouped so that parents come in earlier layers."""
        layers = []
        is_parent = np.repeat([False, True], [self.num_sequences, self.num_players])
        while len(infosets := np.flatnonzero(is_parent[self.infoset_parent])):
            sizes = self.num_actions[infosets]
            sequences = ranges(self.offsets[infosets], sizes)
            parents = self.infoset_parent[infosets]
            layers.append(Layer(sequences, np.cumsum(sizes) - sizes, sizes, parents))
            is_parent[:] = False
            is_parent[sequences] = True
        return layers

    def forgetful_nodes(self) -> np.ndarray:
        """Returns the nodes whose player's own past differs from their set's."""
        nodes = self.decisions
        own = self.sequences[self.player[nodes], nodes]
        return nodes[own != self.infoset_parent[self.infoset[nodes]]]

    def uniform(self) -> np.ndarray:
        """Returns the behaviour that picks every action with equal probability."""
        return 1.0 / self.num_actions[self.sequence_infoset]

    def pure(self, ranks: np.ndarray) -> np.ndarray:
        """Returns the behaviour that takes action `ranks[i]` at information set i."""
        return (self.sequence_rank == ranks[self.sequence_infoset]).astype(float)

    def realization(self, behaviour: np.ndarray) -> np.ndarray:
        """Returns the realization of a behaviour (S, ...), of the same dtype."""
        empty = np.ones((self.num_players, *behaviour.shape[1:]), behaviour.dtype)
        result = np.concatenate([behaviour, empty])
        for layer in self.layers:
            result[layer.sequences] *= result[layer.parents].repeat(layer.sizes, axis=0)
        return result

    def others_reach(self, realization: np.ndarray) -> np.ndarray:
        """Returns (P, N) the probability that the others' moves give each node."""
        own = realization[self.sequences]
        result = np.ones(own.shape)
        for player, other in itertools.permutations(range(self.num_players), 2):
            result[player] *= own[other]
        return result

    def behaviour(
        self, weights: np.ndarray, otherwise: np.ndarray | None = None
    ) -> np.ndarray:
        """Scales weights (S,) to a behaviour; `otherwise`, or uniform, if all are 0."""
        sets = self.sequence_infoset
        totals = np.bincount(sets, weights, len(self.offsets))[sets]
        result = self.uniform() if otherwise is None else otherwise.astype(float)
        return np.divide(weights, totals, out=result, where=totals > 0)

    def exits(self, player: int, played: np.ndarray) -> np.ndarray:
        """Returns where (k, I) a player's strategies (k, S + P) leave the tree.

        For strategies that draw their moves it is how often, by their own moves.
        """
        arrives = played[:, self.infoset_parent] * (self.infoset_player == player)
        moves = played[:, : self.num_sequences]
        if played.dtype == bool:
            return arrives & ~np.logical_or.reduceat(moves, self.offsets, 1)
        rest = arrives - np.add.reduceat(moves, self.offsets, 1)
        return rest * (rest > 1e-12)

    def shortfalls(self, rewards: np.ndarray) -> np.ndarray:
        """Returns how far each action (S,) is from the best one at its set.

        An action's value is its sequence's reward (S + P,), plus the best that follows.
        """
        values, result = rewards.astype(float), np.empty(self.num_sequences)
        for layer in reversed(self.layers):
            options = values[layer.sequences]
            best = np.maximum.reduceat(options, layer.starts)
            result[layer.sequences] = best.repeat(layer.sizes) - options
            np.add.at(values, layer.parents, best)
        return result

    def best_ranks(self, rewards: np.ndarray) -> np.ndarray:
        """Returns the rank (I,) of each set's first action without a shortfall."""
        values = -self.shortfalls(rewards)
        return first_best(values, self.offsets, self.num_actions) - self.offsets

    def accumulate_down(self, values: np.ndarray, combine: np.ufunc) -> np.ndarray:
        """Returns, for each node, `values` combined along the path from the root."""
        result = values.copy()
        for level in self.levels[1:]:
            result[level] = combine(result[level], result[self.parent[level]])
        return result

    def accumulate_up(self, values: np.ndarray, combine: np.ufunc) -> np.ndarray:
        """Returns, for each node, `values` combined over its subtree."""
        result = values.copy()
        for above, level in reversed(list(itertools.pairwise(self.levels))):
            inner = above.start + np.flatnonzero(self.num_children[above])
            starts = self.first_child[inner] - level.start
            below = combine.reduceat(result[level], starts, axis=0)
            result[inner] = combine(result[inner], below)
        return result


def subtree(
    num_players: int, parent: np.ndarray, player: np.ndarray, infoset: np.ndarray
) -> tuple[Tree, np.ndarray]:
    """Builds a tree from some nodes of a larger one. Childless nodes become leaves.

    It returns the tree, and for each of its information sets the number that it had.
    """
    inner = np.bincount(parent[1:], minlength=len(parent)) > 0
    player = np.where(inner, player, TERMINAL)
    numbers, is_move = np.full(len(parent), -1), player >= 0
    infosets, numbers[is_move] = np.unique(infoset[is_move], return_inverse=True)
    return Tree(num_players, parent, player, numbers), infosets
