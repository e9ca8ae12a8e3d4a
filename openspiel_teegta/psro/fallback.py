"""Keeps a run from ending on an equilibrium that the oracle has had no say on.

Outside two-player constant-sum games, a small change to the model can move its
equilibrium to a place where strategies are still missing. An earlier solution has had
its best responses added, so its regret in today's model is close to its true regret.
"""

import numpy as np

from ..models.base import Model
from ..solvers.answer import Answer
from ..solvers.named import Solution

FALLBACK = "fallback"

# Solutions count as the same equilibrium if fewer of their plays than this differ.
_NEAR = 0.1
# With more regret than this share of the utilities' standard deviations, an earlier
# solution is likely worse than the last one.
_GOOD = 0.12


def best_answered(
    model: Model, previous: Solution, fallback: np.ndarray | None
) -> np.ndarray:
    """Returns whichever of the two has less regret, as a behaviour of today's model."""
    estimate = model.estimate()
    candidates = [
        estimate.carry_over(previous.estimate, behaviour)
        for behaviour in (previous.answer.behaviour, fallback)
        if behaviour is not None
    ]
    return min(candidates, key=lambda behaviour: estimate.game.regrets(behaviour).sum())


def as_solution(latest: Solution, fallback: np.ndarray) -> Solution:
    """Returns the fallback as a solution of the latest one's model."""
    regret = float(latest.estimate.game.regrets(fallback).sum())
    return Solution(
        latest.model, latest.estimate, Answer(fallback, regret, FALLBACK, True)
    )


def safer(latest: Solution, fallback: np.ndarray | None) -> Solution:
    """Returns the fallback if it is good and the latest solution lies elsewhere."""
    game = latest.estimate.game
    cannot_jump = game.tree.num_players <= 2 and game.constant_sum is not None
    is_equilibrium = latest.weights is None and latest.answer.method != "custom"
    if fallback is None or cannot_jump or not is_equilibrium:
        return latest
    earlier = as_solution(latest, fallback)
    leaves = map(game.leaf_probabilities, (latest.answer.behaviour, fallback))
    is_far = np.abs(np.subtract(*leaves)).sum() / 2 >= _NEAR
    is_good = (
        earlier.answer.regret < _GOOD * np.sqrt(latest.estimate.hole_variance).sum()
    )
    return earlier if is_far and is_good else latest
