"""Solves a model only as well as its plays allow it to be known.

Noise in the model leaves any solution with some posterior expected regret. Solving to a
small share of that loses next to nothing, and discounted CFR gets there quickly.
"""

import dataclasses

import numpy as np

from ...core.game import ExtensiveGame
from ...solvers import sequence_form
from ...solvers.answer import Answer, first_equilibrium
from ...solvers.attempts import CFR, DCFR, GROWING_LEMKE, LOGIT, LP, by_subgames
from ..method import Accuracy
from .posterior.estimate import Estimate
from .posterior.games import expected_regrets

# Up to this size exact methods take milliseconds, less than numba takes to load.
_EXACT_SIZE = 400
# Up to this one a run can afford a linear program for its answer.
_LAST_LP_SIZE = 20_000
# Relative to the local payoff range, about the least that CFR gets to.
_FINEST = 1e-5
# Past this many sequences, pivoting takes longer than CFR does to get close enough.
_LEMKE = dataclasses.replace(GROWING_LEMKE, most=1500)


def is_large(game: ExtensiveGame, accuracy: Accuracy) -> bool:
    """Returns whether a game is large enough to be worth solving roughly."""
    if game.tree.num_players > 2 and accuracy is not Accuracy.LAST:
        return True  # The logit path takes longer than CFR at any size.
    is_lp = accuracy is Accuracy.LAST and game.is_strictly_competitive
    return sequence_form.size(game.tree) > (_LAST_LP_SIZE if is_lp else _EXACT_SIZE)


def solve_roughly(
    estimate: Estimate, accuracy: Accuracy, start: np.ndarray, rng: np.random.Generator
) -> Answer:
    """Returns an answer near `start`, or an exact one where that is as quick."""
    game = estimate.game
    regrets = game.regrets(start)
    slack = accuracy.value * (expected_regrets(estimate, start, 1) - regrets)
    slack = np.maximum(slack, 0)
    if accuracy is Accuracy.ROUND and (regrets <= slack).all():
        return Answer(start, float(regrets.sum()), "guess", True)
    rough = dataclasses.replace(DCFR, tolerance=_FINEST, slack=slack)
    if game.is_strictly_competitive:
        return first_equilibrium(game, [rough, LP], start, rng)
    attempts = [*[_LEMKE] * (game.tree.num_players == 2), rough]
    attempts += [LOGIT] * (accuracy is not Accuracy.ROUND)
    return by_subgames(
        game, attempts, dataclasses.replace(CFR, slack=slack), start, rng
    )
