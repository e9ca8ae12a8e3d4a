"""Solves a tabular model by any named solver, or by a user's own."""

import math
from collections.abc import Sequence, Sized

import numpy as np
from numpy.typing import ArrayLike

from ...core.errors import InputError
from ...core.game import ExtensiveGame, tensor_game
from ...solvers import cfr
from ...solvers.answer import Answer, first_equilibrium
from ...solvers.attempts import CFR, GROWING_LEMKE, LEMKE, LEMKE_HOWSON, LOGIT
from ...solvers.named import check_solver, first_guess, solve_game
from ..method import Accuracy
from ..settings import Solver
from .model.base import TabularModel
from .model.normal_form import MAX_TENSOR_CELLS
from .rough import is_large, solve_roughly
from .solution import TabularSolution

# More steps bring the average nearer to a rest point, and each reads the whole tensor.
_PRD_STEPS = 10_000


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
    check_solver(solver, model.structure)
    game = model.estimate().game
    if previous:
        start = model.estimate().carry_over(
            previous.estimate, previous.answer.behaviour
        )
    else:
        start = first_guess(game)
    if callable(solver):
        given = solver(model, rng)
        if not hasattr(given, "action_probabilities"):
            return _from_weights(model, given, "custom")
        behaviour = cfr.PolicyReader(game.tree, model.as_game()).behaviour(given)
        answer = Answer(behaviour, float(game.regrets(behaviour).sum()), "custom", True)
    elif solver == "uniform":
        return _from_weights(
            model, [np.ones(k) for k in model.population.shape], solver
        )
    elif solver == "prd":
        return _from_weights(model, _replicator_dynamics(model), solver)
    elif not model.recombines:
        table = _table(model)
        answer = solve_game(table, solver, first_guess(table), rng)
        weights = np.split(answer.behaviour, table.tree.offsets[1:])
        return _from_weights(model, weights, answer.method, answer.converged)
    elif solver == "auto" and accuracy and is_large(game, accuracy):
        answer = solve_roughly(model.estimate(), accuracy, start, rng)
    elif solver == "lcp" and model.is_table:
        attempts = [LEMKE_HOWSON, LEMKE, GROWING_LEMKE, LOGIT, CFR]
        answer = first_equilibrium(game, attempts, start, rng)
    else:
        answer = solve_game(game, solver, start, rng)
    return TabularSolution(model, answer, model.estimate())


def _table(model: TabularModel) -> ExtensiveGame:
    """Returns the game in which players choose between the model's whole strategies."""
    if math.prod(model.population.shape) > MAX_TENSOR_CELLS:
        raise InputError(
            f"strategies that draw their moves may make {MAX_TENSOR_CELLS:,} profiles "
            "at most; give fewer"
        )
    return tensor_game(model.payoff_tensor(), model.structure.constant_sum)


def _replicator_dynamics(model: TabularModel) -> list[np.ndarray]:
    from open_spiel.python.algorithms import projected_replicator_dynamics as prd

    # Scaling makes one step size right for every game.
    tensors = np.moveaxis(
        model.payoff_tensor() / model.estimate().game.scales.whole, -1, 0
    )
    return prd.projected_replicator_dynamics(
        list(tensors), prd_iterations=_PRD_STEPS, prd_dt=0.1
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
    game = model.estimate().game
    pairs = zip(weights, model.played(), strict=True)
    votes = np.sum([each @ played for each, played in pairs], axis=0)
    behaviour = game.tree.behaviour(
        votes[: game.tree.num_sequences], game.tree.uniform()
    )
    regrets = (
        game.regrets(behaviour)
        if model.recombines
        else _table(model).regrets(np.concatenate(weights))
    )
    answer = Answer(behaviour, float(regrets.sum()), name, converged)
    return TabularSolution(model, answer, model.estimate(), weights)
