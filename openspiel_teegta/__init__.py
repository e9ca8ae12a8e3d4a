"""Tree-exploiting empirical game-theoretic analysis for OpenSpiel.

The names below are the public API; other submodules are internal. Importing the package
registers the games `python_teegta_game1`, `_game2` and `_game3` with pyspiel.
"""

# ruff: noqa: E402
from . import interrupts

# The imports below take a second, in which the command has to answer Ctrl-C already.
interrupts.hold_for_command()

import teegta_games  # noqa: F401

from . import theory
from .core.errors import InputError, SolverWarning
from .core.plays import Traces
from .core.rules import InformationState
from .core.simulator import Simulator, SimulatorError
from .core.strategies import RandomStrategy
from .experiments.compare import compare
from .experiments.reproduce import reproduce
from .methods.oracle import Oracle
from .methods.settings import Solver
from .methods.tabular.model.normal_form import NormalFormModel
from .methods.tabular.model.tree import TreeModel
from .methods.tabular.oracles.exact import ExactOracle
from .solvers.whole_game import solve
from .sources.openspiel.coarse.coarsen import coarsen
from .sources.openspiel.simulator import GameSimulator
from .study.fit import Fit, fit
from .study.load import load
from .study.result import Result
from .study.run import run_psro
from .study.study import Study

__all__ = [
    "ExactOracle",
    "Fit",
    "GameSimulator",
    "InformationState",
    "InputError",
    "NormalFormModel",
    "Oracle",
    "RandomStrategy",
    "Result",
    "Simulator",
    "SimulatorError",
    "Solver",
    "SolverWarning",
    "Study",
    "Traces",
    "TreeModel",
    "coarsen",
    "compare",
    "fit",
    "load",
    "reproduce",
    "run_psro",
    "solve",
    "theory",
]
