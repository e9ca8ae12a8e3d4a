"""Runs an exact method on a growing part of the tree.

An equilibrium uses few of a tree's actions. So start from the actions of a guess,
solve the game that has only those, add the best responses to that solution, and
repeat. This is the double oracle method within the model. It keeps dense problems
small, leaves out penalties that would drown the other payoffs in rounding, and tends
to find an equilibrium near the guess.
"""

from collections.abc import Iterator

import numpy as np

from ..core.game import ExtensiveGame
from ..core.tree import subtree
from .answer import Algorithm, Attempt, first_equilibrium
from .lemke import lemke
from .sequence_form import size

# Past these, the restricted games cost more than another method on the whole game.
_ROUNDS = 60
_MAX_SIZE = 700


def growing_support(
    game: ExtensiveGame,
    start: np.ndarray,
    rng: np.random.Generator,
    method: Algorithm = lemke,
) -> Iterator[np.ndarray]:
    """Yields the equilibrium of each restricted game, while those stay small."""
    tree, attempts = game.tree, [Attempt("", method)]
    behaviour, allowed = start, start > 0
    for _ in range(_ROUNDS):
        played = tree.realization(allowed)
        nodes = np.flatnonzero(played[tree.sequences].all(axis=0))
        parent = np.append(-1, np.searchsorted(nodes, tree.parent[nodes[1:]]))
        player, infoset = tree.player[nodes], tree.infoset[nodes]
        part, _ = subtree(tree.num_players, parent, player, infoset)
        if size(part) > _MAX_SIZE:
            return
        restricted = ExtensiveGame(part, game.chance[nodes], game.utilities[nodes])
        answer = first_equilibrium(restricted, attempts, part.uniform(), rng)
        if not answer.converged:
            return
        sequences = tree.sequences[part.sequence_player, nodes[part.sequence_node]]
        behaviour = behaviour.copy()
        behaviour[sequences] = answer.behaviour
        yield behaviour
        responses = tree.realization(tree.pure(game.best_responses(behaviour)) > 0)
        if not (responses & ~played).any():
            return
        allowed = allowed | responses[: tree.num_sequences]
