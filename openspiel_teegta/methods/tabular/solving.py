"""Solves a tabular model by any named solver, or by a user's own.

Noise in the model leaves any solution with some posterior expected regret. Solving to a
small share of that loses next to nothing, and discounted CFR gets there quickly.
"""

import dataclasses
import math
from collections.abc import Sequence, Sized

import numpy as np
from numpy.typing import ArrayLike

from ...core.errors import InputError
from ...core.game import ExtensiveGame
from ...solvers import cfr, named, sequence_form
from ...solvers.answer import Answer, first_equilibrium
from ..method import Accuracy
from ..settings import Solver
from .model.base import TabularModel
from .model.normal_form import MAX_TENSOR_CELLS
from .posterior.draws import expected_regrets
from .posterior.estimate import Estimate
from .posterior.games import solved_game
from .solution import TabularSolution

# More steps bring the average nearer to a rest point, and each reads the whole tensor.
_PRD_STEPS = 10_000
# Up to this size exact methods take milliseconds, less than numba takes to load.
_EXACT_SIZE = 400
# Up to this one a run can afford a linear program for its answer.
_LAST_LP_SIZE = 20_000
# Relative to the local payoff range, about the least that CFR gets to.
_FINEST = 1e-5
# Past this many sequences, pivoting takes longer than CFR does to get close enough.
_LEMKE = dataclasses.replace(named.GROWING_LEMKE, most=1500)


def solve_model(
    model: TabularModel,
    solver: str | Solver,
    rng: np.random.Generator,
    previous: TabularSolution | None = None,
    accuracy: Accuracy | None = None,
) -> TabularSolution:
    """Returns a solver's profile, with its regret measured in the model.

    Where a model has several equilibria, solvers that take a guess look near the
    `previous` solution, whose surroundings the oracle has already explored. Given
    an `accuracy`, "auto" does no more work than that takes.
    """
    named.check_solver(solver, model.structure)
    game = model.estimate().game
    start = previous.carried_over() if previous else named.first_guess(game)
    if callable(solver):
        given = solver(model, rng)
        if not hasattr(given, "action_probabilities"):
            return _from_weights(model, given, "custom")
        behaviour = cfr.PolicyReader(game.tree, model.as_game()).behaviour(given)
        answer = Answer(behaviour, game.nash_conv(behaviour), "custom", True)
    elif solver == "uniform":
        return _from_weights(model, list(map(np.ones, model.population.shape)), solver)
    elif solver == "prd":
        return _from_weights(model, _replicator_dynamics(model), solver)
    elif not model.recombines:
        table = _table(model)
        answer = named.solve_game(table, solver, named.first_guess(table), rng)
        weights = np.split(answer.behaviour, table.tree.offsets[1:])
        return _from_weights(model, weights, answer.method, answer.converged)
    elif solver == "auto" and accuracy and _is_large(model, accuracy):
        answer = _solve_roughly(model.estimate(), accuracy, start, rng)
    elif solver == "lcp" and model.is_table:
        answer = first_equilibrium(game, named.LCP_ON_TABLES, start, rng)
    else:
        answer = named.solve_game(game, solver, start, rng)
    return TabularSolution(model, answer, model.estimate())


def _table(model: TabularModel) -> ExtensiveGame:
    """Returns the game in which players choose between the model's whole strategies."""
    if math.prod(model.population.shape) > MAX_TENSOR_CELLS:
        raise InputError(
            f"strategies that draw their moves may make {MAX_TENSOR_CELLS:,} profiles "
            "at most; give fewer"
        )
    return solved_game(model)


def _replicator_dynamics(model: TabularModel) -> list[np.ndarray]:
    from open_spiel.python.algorithms import projected_replicator_dynamics as prd

    # Scaling makes one step size right for every game.
    payoffs = model.payoff_tensor() / model.estimate().game.scales.whole
    tensors = list(np.moveaxis(payoffs, -1, 0))
    return prd.projected_replicator_dynamics(
        tensors, prd_iterations=_PRD_STEPS, prd_dt=0.1
    )


def _from_weights(
    model: TabularModel, given: Sequence[ArrayLike], name: str, converged: bool = True
) -> TabularSolution:
    if not isinstance(given, Sized) or len(given) != model.structure.num_players:
        raise InputError(
            "a solver must return an OpenSpiel policy, or non-negative weights of "
            f"lengths {list(model.population.shape)}; got {given!r}"
        )
    weights = [model.mixture(*pair) for pair in enumerate(given)]
    game, behaviour = model.estimate().game, model.behaviour_of(weights)
    if model.recombines:
        regret = game.nash_conv(behaviour)
    else:
        regret = _table(model).nash_conv(np.concatenate(weights))
    answer = Answer(behaviour, regret, name, converged)
    return TabularSolution(model, answer, model.estimate(), weights)


def _is_large(model: TabularModel, accuracy: Accuracy) -> bool:
    """Returns whether a game is large enough to be worth solving roughly."""
    game = model.estimate().game
    if game.tree.num_players > 2 and accuracy is not Accuracy.LAST:
        return True  # The logit path takes longer than CFR at any size.
    # A linear program picks any vertex, also one that leads to the planner's untried
    # moves. CFR stays near the last solution, where the plays have gone.
    is_lp = accuracy is Accuracy.LAST and game.is_strictly_competitive
    is_lp = is_lp and not model.has_untried_moves
    return sequence_form.size(game.tree) > (_LAST_LP_SIZE if is_lp else _EXACT_SIZE)


def _solve_roughly(
    estimate: Estimate, accuracy: Accuracy, start: np.ndarray, rng: np.random.Generator
) -> Answer:
    """Returns an answer near `start`, or an exact one where that is as quick."""
    game = estimate.game
    regrets = game.regrets(start)
    slack = accuracy.value * (expected_regrets(estimate, start, 1) - regrets)
    slack = np.maximum(slack, 0)
    if accuracy is Accuracy.ROUND and (regrets <= slack).all():
        return Answer(start, float(regrets.sum()), "guess", True)
    rough = dataclasses.replace(named.DCFR, tolerance=_FINEST, slack=slack)
    if game.is_strictly_competitive:
        return first_equilibrium(game, [rough, named.LP], start, rng)
    attempts = [*[_LEMKE] * (game.tree.num_players == 2), rough]
    attempts += [named.LOGIT] * (accuracy is not Accuracy.ROUND)
    enough = dataclasses.replace(named.CFR, slack=slack)
    return named.by_subgames(game, attempts, enough, start, rng)
