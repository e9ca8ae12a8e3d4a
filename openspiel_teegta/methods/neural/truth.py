"""The true payoffs and the true regret of a learned policy."""

import weakref
from collections.abc import Iterator
from typing import cast

import numpy as np

from ...core.turns import OPENING, Turns, code_of
from ...sources.openspiel.enumerated import EnumeratedStructure
from ...sources.openspiel.tensors import Tensors, sights_of
from ...sources.openspiel.true_game import TrueGame
from .solution import FittedSolution

_TURNS: "weakref.WeakKeyDictionary[TrueGame, list[Turns]]" = weakref.WeakKeyDictionary()


def true_figures(solution: FittedSolution, game: TrueGame) -> tuple[float, float]:
    """Returns the error of the solution's own payoffs, and its true regret."""
    policy, numbers = solution.model.policy(), game.numbers
    tensors = cast(Tensors, policy.tensors)
    if (turns := _TURNS.get(game)) is None:
        turns = _TURNS[game] = list(_turns(game.structure, tensors))
    parts = []
    for each in turns:
        sights = each.sights(
            np.arange(len(each.players)), tensors.size, tensors.actions
        )
        parts.append(policy.probabilities(sights)[sights.legal])
    weights = np.concatenate(parts, dtype=float)
    behaviour = numbers.tree.behaviour(weights, weights)
    errors = solution.payoffs().estimate - numbers.payoffs(behaviour)
    return float(np.abs(errors).mean()), float(numbers.regrets(behaviour).sum())


def _turns(structure: EnumeratedStructure, tensors: Tensors) -> Iterator[Turns]:
    """Yields a turn for each information set, in order."""
    tree = structure.tree
    nodes = tree.decisions[np.unique(tree.infoset[tree.decisions], True)[1]]
    for part in np.array_split(nodes, len(nodes) // 1000 + 1):
        states, codes = [], []
        for node in part.tolist():
            own, history = structure.state(node), []
            while node:
                history.append(int(structure.action[node]))
                node = tree.parent[node]
            states.append(tensors.state_after(history[::-1]))
            codes.append(code_of(own.player, own.key) if len(history) < OPENING else 0)
        sights = sights_of(tensors, states, tree.player[part], np.array(codes))
        yield Turns.of(sights, lengths=part, steps=part, actions=part, odds=part)
