"""Checks a run's settings, and builds the parts that they name."""

import dataclasses
import math
from typing import Any

import pyspiel

from ..errors import InputError, check_integer, check_non_negative
from ..evaluation import lower_bound
from ..extensive.true_game import TooLargeError, TrueGame, compile_game
from ..models.base import Model
from ..models.normal_form import NormalFormModel
from ..models.tree import TreeModel
from ..oracles.base import Oracle
from ..oracles.exact import ExactOracle
from ..oracles.qlearning import DEFAULT_EPISODES, QLearningOracle
from ..psro.budget import Budget
from ..simulation.base import Simulator
from ..simulation.game_simulator import (
    DEFAULT_NOISE_VARIANCE,
    GameSimulator,
)
from ..solvers.named import Solver, check_solver
from ..structure.events import EventsLike, describe_events, parse_events
from ..structure.lazy import LazyStructure
from ..structure.loading import load_game
from .user_code import fixed_strategies

MODELS = ("tree", "normal_form")
ORACLES = ("exact", "qlearning")
DEFAULT_ITERATIONS, MAX_ITERATIONS = 30, 100_000
MAX_TENSOR_CELLS = 2_000_000
# A table holds a state for nearly every move of every episode of a longer game.
MAX_LEARNED_PLAY_LENGTH = 100


@dataclasses.dataclass(frozen=True)
class Settings:
    """The keywords of `run_psro` that decide its result."""

    model: str
    events: EventsLike
    solver: str | Solver
    oracle: str | Oracle | None
    iterations: int | None
    samples_per_iteration: int | None
    samples_per_profile: int | None
    oracle_episodes: int | None
    noise_variance: float | None
    seed: int
    strategies: Any = None
    evaluation_samples: int | None = None


class Assembly:
    """The parts of one run. Cheap checks come first, and no play is made.

    Attributes:
        game: The pyspiel game in turn-based form, unless a simulator was given.
        truth: The compiled game, if there is a game and it is small enough.
    """

    def __init__(
        self, source: "pyspiel.Game | str | TrueGame | Simulator", settings: Settings
    ) -> None:
        self._settings = settings
        self._source = source if isinstance(source, str) else None
        self.solver = settings.solver
        is_fixed = settings.strategies is not None
        if is_fixed and (settings.oracle is not None or settings.iterations):
            raise InputError(
                "fixed strategies take the place of an oracle and of iterations"
            )
        iterations = settings.iterations
        if iterations is None:
            iterations = 0 if is_fixed else DEFAULT_ITERATIONS
        self.iterations = check_integer("iterations", iterations, 0, MAX_ITERATIONS)
        self.seed = check_integer("seed", settings.seed, 0)
        self.budget = Budget.of(
            settings.samples_per_iteration, settings.samples_per_profile
        )
        if settings.model not in MODELS:
            raise InputError(
                f"model must be tree or normal_form, not {settings.model!r}"
            )
        self._oracle = settings.oracle
        if self._oracle is None and not is_fixed:
            self._oracle = "qlearning" if isinstance(source, Simulator) else "exact"
        self._episodes = self._checked_episodes()

        self.game: pyspiel.Game | None = None
        self.truth: TrueGame | None = None
        self.simulator = self._simulator(source)
        check_solver(self.solver, self.simulator.structure)
        self.start = None
        if is_fixed:
            self.start = fixed_strategies(settings.strategies, self.simulator.structure)
        self._check_size()
        self.evaluation_samples = self._checked_evaluation()
        self.model = self._model()
        self.oracle = self._built_oracle()

    def describe(self) -> dict[str, Any]:
        """Returns the settings in force, as plain values."""
        samples, per_profile = self.budget.samples, self.budget.per_profile
        return {
            "game": self._source or self.simulator.structure.name,
            "model": self._settings.model,
            "events": describe_events(self.simulator.events),
            "solver": self.solver if isinstance(self.solver, str) else "custom",
            "oracle": "custom" if callable(self._oracle) else self._oracle,
            "iterations": self.iterations,
            "samples_per_iteration": None if per_profile else samples,
            "samples_per_profile": samples if per_profile else None,
            "oracle_episodes": self._episodes,
            "noise_variance": getattr(self.simulator, "noise_variance", None),
            "evaluation_samples": self.evaluation_samples or None,
            "seed": self.seed,
        }

    def _checked_episodes(self) -> int | None:
        episodes = self._settings.oracle_episodes
        if not callable(self._oracle) and self._oracle not in (*ORACLES, None):
            raise InputError(f"oracle must be exact or qlearning, not {self._oracle!r}")
        if self._oracle == "qlearning":
            episodes = DEFAULT_EPISODES if episodes is None else episodes
            return check_integer("oracle_episodes", episodes, 1)
        if episodes is not None:
            raise InputError("oracle_episodes applies to the qlearning oracle only")
        return None

    def _checked_evaluation(self) -> int:
        samples = self._settings.evaluation_samples
        if self.truth or self._oracle is None:
            if samples:
                raise InputError(
                    "evaluation_samples needs an oracle, and an unknown true regret"
                )
            return 0
        if samples is None:
            return lower_bound.DEFAULT_SAMPLES
        return (
            0
            if samples == 0
            else check_integer("evaluation_samples", samples, 2, 10**8)
        )

    def _simulator(
        self, source: "pyspiel.Game | str | TrueGame | Simulator"
    ) -> Simulator:
        events, variance = self._settings.events, self._settings.noise_variance
        if isinstance(source, Simulator):
            if events is not None or variance is not None:
                raise InputError(
                    "events and noise_variance apply to a game; a simulator has its own"
                )
            return source
        events = parse_events(events)
        variance = check_non_negative(
            "noise_variance", DEFAULT_NOISE_VARIANCE if variance is None else variance
        )
        if not isinstance(source, TrueGame):
            self.game = source = load_game(source)
        try:
            self.truth = source = compile_game(source)
        except TooLargeError as error:
            if self._oracle == "exact":
                raise InputError(
                    f"{error}, which the exact oracle has to do; "
                    "qlearning takes larger games if their plays are short"
                ) from error
        return GameSimulator(
            source, noise_variance=variance, events=events, compiled=False
        )

    def _check_size(self) -> None:
        players = self.simulator.structure.num_players
        needs_tensor = self._settings.model == "normal_form" or self.solver == "prd"
        sizes = map(len, self.start) if self.start else [self.iterations + 1] * players
        if needs_tensor and math.prod(sizes) > MAX_TENSOR_CELLS:
            raise InputError(
                f"with {players} players this run could make more than "
                f"{MAX_TENSOR_CELLS:,} profiles, the limit of the normal_form model "
                "and the prd solver; use fewer iterations or strategies, or neither"
            )

    def _model(self) -> Model:
        if self._settings.model == "normal_form":
            return NormalFormModel(self.simulator.structure)
        return TreeModel(self.simulator.structure, self.simulator.events)

    def _built_oracle(self) -> Oracle | None:
        structure = self.simulator.structure
        if not isinstance(self._oracle, str):
            return self._oracle
        if self._episodes is None:
            if self.truth is None:
                raise InputError(
                    "the exact oracle reads the true game, which a simulator hides; "
                    "use qlearning, or from Python oracle=ExactOracle(game)"
                )
            return ExactOracle(self.truth)
        if (
            isinstance(structure, LazyStructure)
            and structure.play_length > MAX_LEARNED_PLAY_LENGTH
        ):
            raise InputError(
                f"{structure.name} is too large for tabular Q-learning: a random "
                f"play has {structure.play_length:.0f} steps, and the limit is "
                f"{MAX_LEARNED_PLAY_LENGTH}"
            )
        return QLearningOracle(self.simulator, self._episodes)
