"""The solvers by name, the protocol for users' own, and the check on every answer."""

import dataclasses
import importlib
import math
from collections.abc import Sequence, Sized
from functools import cached_property, singledispatch
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..core.behaviour import Behaviour
from ..core.errors import InputError
from ..core.game import ExtensiveGame
from ..core.intervals import Interval
from ..core.rules import Structure
from ..methods.tabular.model.base import Model
from ..methods.tabular.model.normal_form import MAX_TENSOR_CELLS, tensor_game
from ..methods.tabular.posterior.estimate import Estimate
from ..methods.tabular.posterior.intervals import payoff_interval
from ..methods.tabular.posterior.regret import Regrets, regret_intervals
from ..methods.tabular.rough import Accuracy, solve_roughly
from . import cfr, sequence_form
from .answer import Answer, first_equilibrium
from .attempts import (
    CFR,
    DCFR,
    GROWING_LEMKE,
    LEMKE,
    LEMKE_HOWSON,
    LOGIT,
    LP,
    by_subgames,
    in_order,
)
from .subgames import subgame_perfect

EQUILIBRIUM_SOLVERS = ("auto", "lcp", "lp", "cfr", "dcfr", "spe")
SOLVERS = (*EQUILIBRIUM_SOLVERS, "uniform", "prd")

# Past this size `lcp` first splits the game into subgames, which is far quicker.
_WHOLE_LCP_SIZE = 600
_PRD_STEPS = 10_000
_PAYOFF_DRAWS = 200


class Solver(Protocol):
    """A user's own meta-strategy solver."""

    def __call__(self, model: Model, rng: np.random.Generator) -> Any:
        """Returns a profile of the model, in either of two forms.

        One is a weight for each of `model.strategies`, as a sequence per player.
        The other is an OpenSpiel policy for `model.as_game()`.
        """


@dataclasses.dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer in a model.

    Attributes:
        model: The model.
        estimate: The model as it was then.
        answer: The answer, on the estimate's tree.
        weights: Those of each player's strategies, if the solver gave such.
        is_answered: Whether the model is known to hold true best responses to it.
        learned: Utilities (N, P) that discount lucky means, if the estimate's do not.
    """

    model: Model
    estimate: Estimate
    answer: Answer
    weights: Sequence[np.ndarray] | None = None
    is_answered: bool = False
    learned: np.ndarray | None = None

    @cached_property
    def profile(self) -> list[Behaviour]:
        """The same in the whole game. Ask for it before the model changes."""
        assert self.model.estimate() is self.estimate
        if self.weights is not None:
            return self.model.lottery(self.weights)
        return self.model.extend(self.answer.behaviour)

    @cached_property
    def regrets(self) -> Regrets:
        """The intervals on its regret. Ask as for `profile`."""
        behaviour, regret = self.answer.behaviour, self.answer.regret
        strategies, recombine = self.model.played(), self.model.recombines
        found = regret_intervals(
            self.estimate, behaviour, regret, strategies, recombine
        )
        if self.is_answered and found.restricted.high < found.true.high:
            return Regrets(found.restricted, found.restricted, None)
        return found

    @property
    def claims(self) -> Regrets:
        """The same for the true game. With policies, the rules' own are restricted."""
        regrets = self.regrets
        if not self.model.structure.has_policies:
            return regrets
        within = regrets.true if self.estimate.holds_moves else regrets.restricted
        true = within._replace(high=np.array(np.inf))
        return regrets._replace(restricted=within, true=true)

    def payoffs(self) -> Interval:
        """Returns its payoffs (P,) with their intervals."""
        tree = self.estimate.game.tree
        realizations = [tree.realization(self.answer.behaviour)] * tree.num_players
        return payoff_interval(
            self.estimate, realizations, draws=_PAYOFF_DRAWS, learned=self.learned
        )


def check_solver(
    solver: str | Solver, structure: Structure, names: Sequence[str] = SOLVERS
) -> None:
    """Raises `InputError` if the solver does not exist or does not suit the game."""
    if callable(solver) and names is SOLVERS:
        return
    if solver not in names:
        raise InputError(f"solver must be one of {', '.join(names)}, not {solver!r}")
    if solver in ("lcp", "lp") and structure.num_players != 2:
        raise InputError(
            f"solver {solver} needs two players, and {structure.name} has "
            f"{structure.num_players}; use auto or cfr"
        )
    if solver == "lp" and structure.constant_sum is None:
        raise InputError(
            f"solver lp needs a constant-sum game, which {structure.name} is not; "
            "use auto or lcp"
        )


def warm_up() -> None:
    """Imports and compiles what runs need, so that timings can leave it out."""
    importlib.import_module("sklearn.tree")
    pennies = tensor_game(np.array([[[1.0, -1], [-1, 1]], [[-1, 1], [1, -1]]]), 0.0)
    for solver in ("lp", "lcp", "dcfr"):
        solve_game(pennies, solver, first_guess(pennies), np.random.default_rng(0))


def first_guess(game: ExtensiveGame) -> np.ndarray:
    """Returns the best responses to uniform play, a start with a small support."""
    return game.tree.pure(game.best_responses(game.tree.uniform()))


def solve_game(
    game: ExtensiveGame, solver: str, start: np.ndarray, rng: np.random.Generator
) -> Answer:
    """Solves a game by one of `EQUILIBRIUM_SOLVERS`, with others as a last resort."""
    is_lp = game.is_strictly_competitive
    if solver in ("cfr", "dcfr"):
        return first_equilibrium(game, [CFR if solver == "cfr" else DCFR], start, rng)
    if solver == "lp" or (solver == "auto" and is_lp):
        return first_equilibrium(game, in_order(game, CFR), start, rng)
    if solver == "spe":
        return subgame_perfect(game, in_order(game, CFR), start, rng)
    if solver == "auto":
        return by_subgames(game, in_order(game, DCFR), DCFR, start, rng)
    attempts = [GROWING_LEMKE, LEMKE, *[LP] * is_lp, LOGIT, CFR]
    if sequence_form.size(game.tree) <= _WHOLE_LCP_SIZE:
        return first_equilibrium(game, attempts, start, rng)
    return by_subgames(game, attempts, CFR, start, rng)


@singledispatch
def solution_from(model: Model, answer: Answer, weights: Any = None) -> Solution:
    """Returns a stored answer as a solution of the model as it stands."""
    if len(answer.behaviour) != model.estimate().game.tree.num_sequences:
        raise ValueError("its solution does not fit the stored plays")
    return Solution(model, model.estimate(), answer, weights)


@singledispatch
def solve_model(
    model: Model,
    solver: str | Solver,
    rng: np.random.Generator,
    previous: Solution | None = None,
    accuracy: Accuracy | None = None,
) -> Solution:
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
    elif solver == "auto" and accuracy and accuracy.suits(game):
        answer = solve_roughly(model.estimate(), accuracy, start, rng)
    elif solver == "lcp" and model.is_table:
        attempts = [LEMKE_HOWSON, LEMKE, GROWING_LEMKE, LOGIT, CFR]
        answer = first_equilibrium(game, attempts, start, rng)
    else:
        answer = solve_game(game, solver, start, rng)
    return Solution(model, model.estimate(), answer)


def _table(model: Model) -> ExtensiveGame:
    """Returns the game in which players choose between the model's whole strategies."""
    if math.prod(model.population.shape) > MAX_TENSOR_CELLS:
        raise InputError(
            f"strategies that draw their moves may make {MAX_TENSOR_CELLS:,} profiles "
            "at most; give fewer"
        )
    return tensor_game(model.payoff_tensor(), model.structure.constant_sum)


def _replicator_dynamics(model: Model) -> list[np.ndarray]:
    from open_spiel.python.algorithms import projected_replicator_dynamics as prd

    # Scaling makes one step size right for every game.
    tensors = np.moveaxis(
        model.payoff_tensor() / model.estimate().game.scales.whole, -1, 0
    )
    return prd.projected_replicator_dynamics(
        list(tensors), prd_iterations=_PRD_STEPS, prd_dt=0.1
    )


def _from_weights(
    model: Model, given: Sequence[ArrayLike], name: str, converged: bool = True
) -> Solution:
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
    return Solution(model, model.estimate(), answer, weights)
