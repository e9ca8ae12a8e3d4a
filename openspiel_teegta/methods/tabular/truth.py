"""True payoffs and true regret."""

from collections.abc import Sequence

import numpy as np

from ...core.behaviour import Behaviour
from ...core.rules import Strategy
from ...sources.openspiel.enumerated import tabulate
from ...sources.openspiel.true_game import TrueGame
from .model.base import TabularModel
from .solution import TabularSolution

MAX_SCORED_PROFILES = 50_000


def true_figures(solution: TabularSolution, game: TrueGame) -> tuple[float, float]:
    """Returns the model's `payoff_error`, and the solution's `true_regret`."""
    return payoff_error(game, solution.model), true_regret(game, solution.profile)


def true_payoffs(
    game: TrueGame, strategies: Sequence[Sequence[Strategy]]
) -> np.ndarray:
    """Returns the payoffs (k_0, ..., k_{P-1}, P) of all combinations of strategies."""
    realizations = [
        np.array([game.structure.played(player, strategy) for strategy in each])
        for player, each in enumerate(strategies)
    ]
    return game.numbers.payoff_tensor(realizations)


def true_regret(game: TrueGame, profile: Sequence[Behaviour]) -> float:
    """Returns the sum of what the players would gain by best responses."""
    return game.numbers.nash_conv(tabulate(game.structure, profile))


def payoff_error(game: TrueGame, model: TabularModel) -> float:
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
    estimated = model.payoff_tensor(None if is_whole else strategies)
    return float(np.abs(estimated - true_payoffs(game, strategies)).mean())
