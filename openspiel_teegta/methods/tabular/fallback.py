"""Keeps a run from ending on an equilibrium that the oracle has had no say on.

Outside two-player constant-sum games, a small change to the model can move its
equilibrium to a place where strategies are still missing. An earlier solution has had
its best responses added, so its regret in today's model is close to its true regret.
A model that holds the untried moves lacks no strategy, and tells directly which
solution can expect less regret.
"""

import numpy as np

from ...core.game import ExtensiveGame
from ...solvers.answer import FALLBACK, Answer
from .posterior.draws import expected_regrets
from .posterior.unexplored import Unexplored
from .solution import TabularSolution

# Solutions count as the same equilibrium if fewer of their plays than this differ.
_NEAR = 0.1
# With more regret than this share of the utilities' standard deviations, an earlier
# solution is likely worse than the last one.
_GOOD = 0.12
# In the same unit, how much expected regret is given up to have an upper bound.
_UNBOUNDED = 0.01
# Pairs of draws for an expected regret; the last choice gets eight times as many.
_PAIRS = 4


def best_answered(
    previous: TabularSolution, kept: TabularSolution | None
) -> TabularSolution:
    """Returns whichever of the two has less regret, as a solution of today's model."""
    model, estimate = previous.model, previous.model.estimate()
    candidates = [each.carried_over() for each in (previous, kept) if each]
    pairs = _PAIRS if model.has_untried_moves and _can_jump(estimate.game) else 0
    best = min(candidates, key=lambda b: expected_regrets(estimate, b, pairs).sum())
    regret = estimate.game.nash_conv(best)
    return TabularSolution(model, Answer(best, regret, FALLBACK, True), estimate)


def safer(latest: TabularSolution, earlier: TabularSolution) -> TabularSolution:
    """Returns the earlier one if it is good and the latest solution lies elsewhere."""
    game = latest.estimate.game
    is_equilibrium = latest.weights is None and latest.answer.method != "custom"
    if not _can_jump(game) or not is_equilibrium:
        return latest
    if latest.model.has_untried_moves:
        return min(latest, earlier, key=_cost)
    leaves = (game.leaf_probabilities(s.answer.behaviour) for s in (latest, earlier))
    is_far = np.abs(np.subtract(*leaves)).sum() / 2 >= _NEAR
    is_good = earlier.answer.regret < _GOOD * _deviation(latest)
    return earlier if is_far and is_good else latest


def _cost(solution: TabularSolution) -> float:
    """Returns its expected regret, and a little more if that has no upper bound."""
    estimate, behaviour = solution.estimate, solution.answer.behaviour
    regret = expected_regrets(estimate, behaviour, 8 * _PAIRS).sum()
    is_unbounded = Unexplored(estimate, behaviour).blocking()
    return regret + (_UNBOUNDED * _deviation(solution) if is_unbounded else 0)


def _deviation(solution: TabularSolution) -> float:
    return np.sqrt(solution.estimate.unvisited_variance).sum()


def _can_jump(game: ExtensiveGame) -> bool:
    return game.tree.num_players > 2 or game.constant_sum is None
