"""True payoffs and true regret."""

import weakref
from collections.abc import Iterator, Sequence
from functools import singledispatch
from typing import cast

import numpy as np

from ...core.behaviour import Behaviour
from ...core.rules import Strategy
from ...core.turns import OPENING, Turns, code_of
from ...solvers.named import Solution
from ...sources.openspiel.enumerated import EnumeratedStructure, tabulate
from ...sources.openspiel.tensors import Tensors, sights_of
from ...sources.openspiel.true_game import TrueGame
from ..neural.solution import FittedSolution
from .model.base import Model

MAX_SCORED_PROFILES = 50_000
_TURNS: "weakref.WeakKeyDictionary[TrueGame, list[Turns]]" = weakref.WeakKeyDictionary()


@singledispatch
def true_figures(solution: Solution, game: TrueGame) -> tuple[float, float]:
    """Returns the model's `payoff_error`, and the solution's `true_regret`."""
    return payoff_error(game, solution.model), true_regret(game, solution.profile)


@true_figures.register
def _of_networks(solution: FittedSolution, game: TrueGame) -> tuple[float, float]:
    """Only the solution's own payoffs are estimated, so the error is theirs."""
    policy, numbers = solution.policy, game.numbers
    if (turns := _TURNS.get(game)) is None:
        turns = _TURNS[game] = list(
            _turns(game.structure, cast(Tensors, policy.tensors))
        )
    parts = []
    for each in turns:
        rows = np.arange(len(each.players))
        sights = each.sights(rows, policy.tensors.size, policy.tensors.actions)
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


def true_payoffs(
    game: TrueGame, strategies: Sequence[Sequence[Strategy]]
) -> np.ndarray:
    """Returns the payoffs (k_0, ..., k_{P-1}, P) of all combinations of strategies."""
    return game.numbers.payoff_tensor(
        [
            np.array([game.structure.played(player, strategy) for strategy in each])
            for player, each in enumerate(strategies)
        ]
    )


def true_regret(game: TrueGame, profile: Sequence[Behaviour]) -> float:
    """Returns the sum of what the players would gain by best responses."""
    return float(game.numbers.regrets(tabulate(game.structure, profile)).sum())


def payoff_error(game: TrueGame, model: Model) -> float:
    """Returns the mean absolute error over all players and the model's profiles.

    Past `MAX_SCORED_PROFILES`, the mean is over the profiles of an evenly spaced
    subset of each player's strategies.
    """
    counts = list(model.population.shape)
    while np.prod(counts, dtype=float) > MAX_SCORED_PROFILES:
        counts[counts.index(max(counts))] -= 1
    strategies = [
        [each[round(i)] for i in np.linspace(0, len(each) - 1, count)]
        for each, count in zip(model.strategies, counts, strict=True)
    ]
    is_whole = tuple(counts) == model.population.shape
    errors = model.payoff_tensor(None if is_whole else strategies) - true_payoffs(
        game, strategies
    )
    return float(np.abs(errors).mean())
