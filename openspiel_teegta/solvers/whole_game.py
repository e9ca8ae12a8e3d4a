"""Solves a pyspiel game whose numbers are known."""

import warnings

import numpy as np
import pyspiel
from open_spiel.python.policy import Policy

from ..core.behaviour import Behaviour
from ..core.errors import SolverWarning
from ..interrupts import guarded
from ..sources.openspiel.games import load_game
from ..sources.openspiel.policy import ProfilePolicy
from ..sources.openspiel.true_game import compile_game
from .named import EQUILIBRIUM_SOLVERS, check_solver, first_guess, solve_game


def solve(game: "pyspiel.Game | str", *, solver: str = "auto") -> Policy:
    """Returns an equilibrium of a game that is small enough to enumerate.

    This reads the game's own probabilities and utilities and makes no plays. It
    suits the games from `coarsen` and from a model's `as_game`.

    Args:
        game: A pyspiel game, or a string that `pyspiel.load_game` takes.
        solver: "auto", "lcp", "lp", "cfr", "dcfr" or "spe".
    """
    game = load_game(game)
    true = compile_game(game)
    check_solver(solver, true.structure, EQUILIBRIUM_SOLVERS)
    start, rng = first_guess(true.numbers), np.random.default_rng(0)
    with guarded():
        answer = solve_game(true.numbers, solver, start, rng)
    if not answer.converged:
        message = "the solver stopped short of an equilibrium, at regret"
        warnings.warn(f"{message} {answer.regret:.3g}", SolverWarning, stacklevel=2)
    tables = true.structure.tables(answer.behaviour)
    return ProfilePolicy(game, true.structure, [Behaviour([], [], t) for t in tables])
