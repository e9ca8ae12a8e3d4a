"""Any game, by OpenSpiel's C++ CFR+ (Tammelin 2014).

CFR is sure to converge only in two-player constant-sum games, so the caller measures
the regret as it goes. Work is bounded by a count, not a clock, which keeps the answer
the same on every machine.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyspiel

from ..core.formats import efg_text
from ..core.game import ExtensiveGame
from ..core.tree import Tree

TOLERANCE = 3e-4
"""The regret to stop at, relative to the local payoff range."""

# More work leaves less regret where the tolerance is not met, and takes longer.
_NODE_VISITS = 4_000_000
_LEAST_ITERATIONS, _MOST_ITERATIONS = 20, 20_000


def cfr_plus(
    game: ExtensiveGame, start: np.ndarray, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yields the current and the average policy at ever wider intervals."""
    loaded = pyspiel.load_efg_game(efg_text(game))
    reader = PolicyReader(game.tree, loaded)
    solver = pyspiel.CFRPlusSolver(loaded)
    limit = np.clip(_NODE_VISITS // len(game.tree), _LEAST_ITERATIONS, _MOST_ITERATIONS)
    done = 0
    while done < limit:
        steps = min(max(10, done // 2), limit - done)
        for _ in range(steps):
            solver.evaluate_and_update_policy()
        done += steps
        yield reader.behaviour(solver.current_policy())
        yield reader.behaviour(solver.average_policy())


class PolicyReader:
    """Reads OpenSpiel policies of a game that was loaded from a tree's .efg text.

    The loaded game has its own information state strings, but keeps each node's
    edges in the order in which they were written.
    """

    def __init__(self, tree: Tree, loaded: pyspiel.Game) -> None:
        self._tree = tree
        wanted = np.zeros(len(tree), bool)
        wanted[tree.infoset_node] = True
        states = {0: loaded.new_initial_state()}
        nodes = np.flatnonzero(tree.accumulate_up(wanted, np.logical_or))[1:]
        steps = zip(nodes, tree.parent[nodes], tree.rank[nodes], strict=True)
        for node, parent, rank in steps:
            above = states[parent]
            states[node] = above.child(above.legal_actions()[rank])
        self._states = [states[node] for node in tree.infoset_node]
        self._actions = [state.legal_actions() for state in self._states]

    def behaviour(self, policy: Any) -> np.ndarray:
        """Returns a Python or C++ policy as a behaviour of the tree."""
        weights = []
        for state, actions in zip(self._states, self._actions, strict=True):
            listed = policy.action_probabilities(state)
            weights += [listed.get(action, 0.0) for action in actions]
        return self._tree.behaviour(np.array(weights))
