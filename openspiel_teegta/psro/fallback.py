"""Keeps a run from ending on an equilibrium that the oracle has had no say on.

Outside two-player constant-sum games, a small change to the model can move its
equilibrium to a place where strategies are still missing. An earlier solution has had
its best responses added, so its regret in today's model is close to its true regret.
"""

import numpy as np

from ..models.base import Model
from ..solvers.answer import Answer
from ..solvers.named import Solution

# Solutions count as the same equilibrium if fewer of their plays than this differ.
_NEAR = 0.1
# With more regret than this share of the utilities' standard deviations, an earlier
# solution is likely worse than the last one.
_GOOD = 0.12


def best_answered(
    model: Model, previous: Solution, fallback: np.ndarray | None
) -> np.ndarray | None:
    """Returns whichever of the two has less regret, as a behaviour of today's model."""
    if model.structure.num_players <= 2 and model.structure.constant_sum is not None:
        return None
    estimate = model.estimate()
    candidates = [
        estimate.carry_over(previous.estimate, behaviour)
        for behaviour in (previous.answer.behaviour, fallback)
        if behaviour is not None
    ]
    return min(candidates, key=lambda behaviour: estimate.game.regrets(behaviour).sum())


def safer(solution: Solution, fallback: np.ndarray | None) -> Solution:
    """Returns the fallback if it is good and the solution lies elsewhere."""
    estimate, game = solution.estimate, solution.estimate.game
    if fallback is None or solution.weights or solution.answer.method == "custom":
        return solution
    leaves = map(game.leaf_probabilities, (solution.answer.behaviour, fallback))
    regret = float(game.regrets(fallback).sum())
    is_good = regret < _GOOD * np.sqrt(estimate.hole_variance).sum()
    if not is_good or np.abs(np.subtract(*leaves)).sum() / 2 < _NEAR:
        return solution
    answer = Answer(fallback, regret, "fallback", True)
    return Solution(solution.model, estimate, answer)
