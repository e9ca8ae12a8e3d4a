"""What a player could try against a behaviour, and the plays say nothing about.

An unvisited leaf is taken to be like the measured ones, and an unexplored part of the
game to be as good as the best of them. Those are guesses, so they may carry only little
weight: if a player can reach them often, the true regret has no upper bound.
"""

from typing import NamedTuple

import numpy as np

from ...noise import Floor
from .estimate import Estimate

# The most probability with which a player may get to one move that no play has made,
# to one unvisited leaf, and to all unexplored parts together. Higher limits give a
# bound sooner, but one that fails more often. Without listed rules, not even the shape
# of what follows a move is known, so less is allowed.
_MOST_MOVE, _MOST_UNLISTED_MOVE = 0.05, 0.01
_MOST_UNVISITED, _MOST_UNEXPLORED = 0.5, 0.5
# While few leaves are measured, the best is at least this many deviations above them.
_LEAST_CEILING = 2.0


class UnexploredMove(NamedTuple):
    """A move, or a part of the game, on which there are too few plays.

    Attributes:
        player: Who can take it.
        probability: How often it gets there.
        infoset: Where, or -1 for many places together.
        rank: The action, or -1 for one that the tree lacks.
        plays: How many plays have made this move, after any history.
    """

    player: int
    probability: float
    infoset: int = -1
    rank: int = -1
    plays: int = 0


class Unexplored:
    """The unexplored moves of a tree of single moves, against one behaviour.

    Attributes:
        reach: (P, N) how often chance and the others lead to each node.
        floor: That on each likely move's plays.
    """

    def __init__(self, estimate: Estimate, behaviour: np.ndarray) -> None:
        self._estimate, game = estimate, estimate.game
        tree = self._tree = game.tree
        self.reach = game.counterfactual_reach(tree.realization(behaviour))
        self._set_reach = tree.set_totals(self.reach)
        self._lacks_moves = estimate.num_legal > tree.num_actions
        tried = np.bincount(tree.sequence_infoset, estimate.visits > 0)
        self._untried = np.maximum(estimate.num_legal, tree.num_actions) - tried
        self._untried_reach = self._set_reach * (self._untried > 0)
        self._most = _MOST_MOVE if estimate.is_listed else _MOST_UNLISTED_MOVE
        self.floor = Floor.of(estimate.plays[0], estimate.is_measured.sum())
        # A play leaves what is known at a stub, or by an outcome that none has shown.
        dirichlet = estimate.dirichlet
        shares = np.append(dirichlet.missing_mass, 0)[dirichlet.node_event]
        shares[tree.leaves] = estimate.is_unvisited & ~estimate.is_ending[tree.leaves]
        self._stubs = np.flatnonzero(shares)
        self._stub_reach = self.reach[:, self._stubs] * shares[self._stubs]

    def optimistic_values(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Returns the values of unexplored parts, if a player can get to any.

        That is an addition to each sequence's reward (S + P,), and each set's value
        (I,) by a move that the tree lacks, or -inf.
        """
        estimate, tree = self._estimate, self._tree
        is_open = self._lacks_moves & (self._set_reach > 0)
        if not (is_open.any() or self._stub_reach.any()):
            return None
        seen = estimate.means[estimate.is_measured]
        deviation = np.sqrt(estimate.unvisited_variance)
        least = seen.mean(axis=0) + _LEAST_CEILING * deviation
        ceiling = np.maximum(seen.max(axis=0), least)
        values = ceiling[tree.infoset_player] * self._set_reach
        additions = self._at_stubs((ceiling - estimate.means[self._stubs]).T)
        return additions, np.where(is_open, values, -np.inf)

    def untried(self) -> tuple[int, float]:
        """Returns how many untried moves players can get to, and one's most reach."""
        reach = self._untried_reach
        return int(self._untried @ (reach > 0)), float(reach.max(initial=0))

    def undersampled(self) -> np.ndarray:
        """Returns (S + P,) the reach of moves that have had too few plays.

        It is 0 for those that would not be likely if the behaviour changed a little.
        """
        tree, visits = self._tree, self._estimate.visits
        reach = self._set_reach[tree.sequence_infoset]
        reach = reach * ((reach >= self._most / 2) & (visits < self.floor.wanted))
        return np.pad(reach, (0, tree.num_players))

    def lacking_plays(self) -> np.ndarray:
        """Returns (S,) how many more plays each of those moves should get."""
        lacking = np.ceil(self.floor.wanted - self._estimate.visits)
        return lacking * (self.undersampled()[: len(lacking)] > 0)

    def backlog(self) -> float:
        """Returns about how many plays of the game would make up for all those."""
        tree, estimate = self._tree, self._estimate
        is_known = estimate.is_listed or estimate.is_ending[tree.leaves].all()
        if not is_known and self.blocking():
            return np.inf  # Any number of moves may lie behind the untried ones.
        reach = np.maximum(self._set_reach[tree.sequence_infoset], self._most / 2)
        needs = np.pad(self.lacking_plays() / reach, (0, tree.num_players))
        # A state's moves need plays of their own, and different states share theirs.
        for layer in reversed(tree.layers):
            own = np.add.reduceat(needs[layer.sequences], layer.starts)
            np.maximum.at(needs, layer.parents, own)
        return float(needs[tree.num_sequences :].sum())

    def least_played(self) -> UnexploredMove | None:
        """Returns the likely move with the fewest plays, of those that have any."""
        tree, visits = self._tree, self._estimate.visits
        is_likely = self._set_reach[tree.sequence_infoset] >= self._most
        moves = np.flatnonzero(is_likely & (visits > 0))
        return self._move(moves[visits[moves].argmin()]) if len(moves) else None

    def blocking(self) -> UnexploredMove | None:
        """Returns a move that rules out an upper bound on the regret, if any."""
        return self._untried_move() or self._unvisited() or self._unexplored()

    def _untried_move(self) -> UnexploredMove | None:
        tree, is_untried = self._tree, self._estimate.visits == 0
        reach = self._untried_reach
        if reach.max(initial=0) < self._most:
            return None
        infoset = int(reach.argmax())
        ranks = tree.sequence_rank[is_untried & (tree.sequence_infoset == infoset)]
        player, rank = int(tree.infoset_player[infoset]), int(np.append(ranks, -1)[0])
        return UnexploredMove(player, reach[infoset], infoset, rank)

    def _unvisited(self) -> UnexploredMove | None:
        tree, plays = self._tree, self._estimate.plays
        leaves = tree.leaves[self._estimate.is_unvisited]
        reach = self.reach[:, leaves]
        if reach.max(initial=0) < _MOST_UNVISITED:
            return None
        player, place = np.unravel_index(reach.argmax(), reach.shape)
        node = next(each for each in tree.path(leaves[place]) if not plays[each])
        infoset = int(tree.infoset[tree.parent[node]])
        if infoset < 0:
            return UnexploredMove(int(player), reach.max())
        move = self._move(tree.offsets[infoset] + tree.rank[node])
        return move._replace(player=int(player), probability=reach.max())

    def _unexplored(self) -> UnexploredMove | None:
        tree, shares = self._tree, self._at_stubs(1.0)
        exits = self._set_reach * self._lacks_moves
        for layer in reversed(tree.layers):
            sets = tree.sequence_infoset[layer.sequences[layer.starts]]
            best = np.maximum.reduceat(shares[layer.sequences], layer.starts)
            np.add.at(shares, layer.parents, np.maximum(best, exits[sets]))
        most = shares[tree.num_sequences :]
        found = UnexploredMove(int(most.argmax()), min(most.max(), 1))
        return found if found.probability >= _MOST_UNEXPLORED else None

    def _move(self, sequence: int) -> UnexploredMove:
        tree = self._tree
        infoset, rank = tree.sequence_infoset[sequence], tree.sequence_rank[sequence]
        player, plays = tree.sequence_player[sequence], self._estimate.visits[sequence]
        reach = self._set_reach[infoset]
        return UnexploredMove(int(player), reach, int(infoset), int(rank), int(plays))

    def _at_stubs(self, values: np.ndarray | float) -> np.ndarray:
        """Returns the rewards (S + P,) of these values (P, stubs)."""
        tree, rewards = self._tree, (self._stub_reach * values).ravel()
        rows = tree.sequences[:, self._stubs].ravel()
        size = tree.num_sequences + tree.num_players
        return np.bincount(rows, rewards, size).astype(float)
