"""The solvers by name, and the order in which each tries the algorithms."""

import dataclasses
import functools
import importlib
from collections.abc import Sequence

import numpy as np

from ..core.errors import InputError
from ..core.game import ExtensiveGame, tensor_game
from ..core.rules import Structure
from . import cfr, dcfr, sequence_form
from .answer import Answer, Attempt, first_equilibrium
from .lemke import lemke
from .lemke_howson import lemke_howson
from .logit import logit_path
from .lp import linear_program
from .subgames import subgame_perfect
from .support import growing_support

EQUILIBRIUM_SOLVERS = ("auto", "lcp", "lp", "cfr", "dcfr", "spe")
SOLVERS = (*EQUILIBRIUM_SOLVERS, "uniform", "prd")

# Past this size `lcp` first splits the game into subgames, which is far quicker.
_WHOLE_LCP_SIZE = 600
CFR = Attempt("cfr", cfr.cfr_plus, cfr.TOLERANCE)
DCFR = Attempt("dcfr", dcfr.discounted_cfr, dcfr.TOLERANCE)
LEMKE = Attempt("lemke", lemke)
GROWING_LEMKE = Attempt("lemke", growing_support)
# A Newton step costs the cube of the sequences, so larger games go to other methods.
LOGIT = Attempt("logit", logit_path, most=400)
GROWING_LOGIT = Attempt(
    "logit", functools.partial(growing_support, method=logit_path), most=5000
)
LP = Attempt("lp", linear_program)
LCP_ON_TABLES = Attempt("lemke_howson", lemke_howson), LEMKE, GROWING_LEMKE, LOGIT, CFR


def check_solver(
    solver: object, structure: Structure, names: Sequence[str] = SOLVERS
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
        return first_equilibrium(game, _in_order(game, CFR), start, rng)
    if solver == "spe":
        return subgame_perfect(game, _in_order(game, CFR), start, rng)
    if solver == "auto":
        return by_subgames(game, _in_order(game, DCFR), DCFR, start, rng)
    attempts = [GROWING_LEMKE, LEMKE, *[LP] * is_lp, LOGIT, CFR]
    if sequence_form.size(game.tree) <= _WHOLE_LCP_SIZE:
        return first_equilibrium(game, attempts, start, rng)
    return by_subgames(game, attempts, CFR, start, rng)


def _in_order(game: ExtensiveGame, last: Attempt) -> list[Attempt]:
    """Returns the exact methods that suit a game, and `last` where they fall short."""
    if game.tree.num_players != 2:
        return [LOGIT, last, GROWING_LOGIT]
    return [*[LP] * game.is_strictly_competitive, GROWING_LEMKE, LEMKE, LOGIT, last]


def by_subgames(
    game: ExtensiveGame,
    attempts: list[Attempt],
    enough: Attempt,
    start: np.ndarray,
    rng: np.random.Generator,
) -> Answer:
    """Solves every subgame, but asks only that the whole answer be good `enough`."""
    answer = subgame_perfect(game, attempts, start, rng)
    converged = enough.judged(game, answer.behaviour)[0].converged
    return dataclasses.replace(answer, converged=converged)
