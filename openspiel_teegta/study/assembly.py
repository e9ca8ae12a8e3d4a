"""Builds the parts that a run's settings name."""

import dataclasses
import math
import warnings
from collections.abc import Mapping
from typing import Any, cast

import pyspiel

from ..core.errors import InputError, check_non_negative
from ..core.events import Events, describe_events, parse_events
from ..core.rules import Structure
from ..core.seeds import starting_profile
from ..core.simulator import Simulator, batch_size
from ..methods.neural.model import FittedModel
from ..methods.oracle import InTurn, Responder
from ..methods.roles.model import RoleModel
from ..methods.settings import LEARNED_ORACLES, SAMPLINGS, Settings
from ..methods.tabular.model.base import Model
from ..methods.tabular.model.normal_form import MAX_TENSOR_CELLS, NormalFormModel
from ..methods.tabular.model.switching import SwitchingModel
from ..methods.tabular.model.tree import PlanningModel, TreeModel
from ..methods.tabular.oracles.exact import ExactOracle
from ..methods.tabular.oracles.planner import Planner
from ..methods.tabular.oracles.qlearning import QLearning
from ..solvers.named import check_solver
from ..sources.openspiel.games import load_game
from ..sources.openspiel.simulator import DEFAULT_NOISE_VARIANCE, GameSimulator
from ..sources.openspiel.true_game import TooLargeError, TrueGame, compile_game
from ..sources.pettingzoo.code import EnvCode
from ..sources.steps.roles import RoleStructure
from ..sources.user_code import fixed_strategies
from .iteration import Estimation
from .learning_assembly import check_learnable, learning_loop, leaves_method_open
from .loop import Psro
from .stopping import Stopping

# A table holds a state for nearly every move of every episode of a longer game.
MAX_TABULAR_PLAY_LENGTH = 200


class Assembly:
    """The parts of one run. Cheap checks come first, and no play is made.

    Attributes:
        settings: With every default filled in.
        game: The pyspiel game in turn-based form, unless a simulator was given.
        truth: The compiled game, if there is a game and it is small enough.
        simulator: The black box.
        model: The empirical game.
        psro: The loop, at its start.
        code: The user's, if there is an environment.
    """

    code: EnvCode | None = None

    def __init__(
        self,
        source: "pyspiel.Game | str | TrueGame | Simulator",
        settings: Settings,
        first_plays: int = 0,
    ) -> None:
        given, settings = settings, settings.checked()
        self.settings = settings
        self.game: pyspiel.Game | None = None
        self.truth: TrueGame | None = None
        self._is_too_large = type(source) is GameSimulator and source.is_too_large
        self.simulator = self._simulator(source)
        structure, events = self.simulator.structure, self.simulator.events
        assert settings.solver is not None and settings.seed is not None
        check_solver(settings.solver, structure)

        players, seed = structure.num_players, settings.seed
        is_whole = settings.model == "tree" and events is None
        if self._is_too_large and is_whole and leaves_method_open(given):
            settings = dataclasses.replace(settings, oracle="fitted")
        if settings.oracle in LEARNED_ORACLES and not structure.has_policies:
            check_learnable(settings, self.simulator)
        settings = self.settings = settings.completed(
            structure, self.truth is not None, is_whole
        )
        model = self.model = new_model(structure, events, vars(settings))
        if isinstance(model, FittedModel):
            self.psro = learning_loop(self.simulator, model, settings, first_plays)
            return
        rule = SAMPLINGS[str(settings.sampling)]
        shares_plays = rule.borrows and is_whole
        is_fixed = settings.strategies is not None
        start = [[strategy] for strategy in starting_profile(players, seed)]
        if is_fixed:
            start = fixed_strategies(settings.strategies, structure)
        oracle = self._oracle(shares_plays)
        sampling = rule(shares_plays and not is_fixed)
        budget = settings.budget(players, first_plays)
        solver = settings.solver or "auto"
        is_exact = isinstance(getattr(oracle, "oracle", None), ExactOracle)
        if settings.target_regret and not (is_fixed or is_exact or is_whole):
            warnings.warn(
                "target_regret cannot be met, so the run goes on to its limits. Only a "
                "tree of all events, or the exact oracle, bounds the true regret",
                stacklevel=2,
            )
        self.psro = Psro(
            start,
            Estimation(
                batch_size(self.simulator), model, solver, sampling, budget, seed
            ),
            oracle,
            Stopping(budget, sampling, settings.target_regret, not is_fixed, is_exact),
            settings.evaluation_samples or 0,
            self._examiner(),
            first_plays,
        )
        self._check_size(list(map(len, start)), model.is_table)

    def describe(self) -> dict[str, Any]:
        """Returns the settings in force, as plain values."""
        settings = dataclasses.replace(
            self.settings,
            events=describe_events(self.simulator.events),
            noise_variance=getattr(self.simulator, "noise_variance", None),
        )
        return {"game": self.simulator.structure.name} | {
            name: "custom" if callable(value) else value
            for name, value in vars(settings).items()
            if name != "strategies"
        }

    def _simulator(
        self, source: "pyspiel.Game | str | TrueGame | Simulator"
    ) -> Simulator:
        events, variance = self.settings.events, self.settings.noise_variance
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
            # Listing may take a while, so this refusal comes before it.
            self._check_size([1] * source.num_players(), self.settings.model != "tree")
        try:
            self.truth = compile_game(source)
            if self.settings.oracle not in LEARNED_ORACLES:
                source = self.truth
        except TooLargeError as error:
            self._is_too_large = True
            if self.settings.oracle == "exact":
                raise InputError(
                    f"{error}, which the exact oracle has to do; "
                    "fitted takes larger games"
                ) from error
        return GameSimulator(
            source, noise_variance=variance, events=events, compiled=False
        )

    def _check_size(self, start: list[int], is_table: bool) -> None:
        settings, players = self.settings, len(start)
        needs_tensor = is_table or settings.solver == "prd"
        added = 0 if settings.strategies is not None else settings.iterations or 0
        sizes = (first + added for first in start)
        if needs_tensor and math.prod(sizes) > MAX_TENSOR_CELLS:
            raise InputError(
                f"with {players} players this run could make more than "
                f"{MAX_TENSOR_CELLS:,} profiles, the limit of the normal_form model "
                "and the prd solver; use fewer iterations or strategies, or neither"
            )

    def _oracle(self, shares_plays: bool) -> Responder | None:
        structure, oracle = self.simulator.structure, self.settings.oracle
        if not isinstance(oracle, str):
            return None if oracle is None else InTurn(oracle, self.simulator)
        if oracle == "exact":
            if self.truth is None:
                raise InputError(
                    "the exact oracle reads the true game, which a simulator hides; "
                    "use planner, or from Python oracle=ExactOracle(game)"
                )
            return InTurn(ExactOracle(self.truth), self.simulator)
        if length := structure.length_over(MAX_TABULAR_PLAY_LENGTH):
            raise InputError(
                f"{structure.name} is too large for tabular responses: a random "
                f"play has {length:.0f} steps, and the limit is "
                f"{MAX_TABULAR_PLAY_LENGTH}. The fitted oracle has none"
            )
        if oracle == "planner":
            return Planner(
                self.settings.oracle_episodes or 0, cast(TreeModel, self.model)
            )
        return self._learner(shares_plays)

    def _examiner(self) -> Responder | None:
        # The planner's responses do not know the plays that it makes with them.
        return self._learner(True) if self.settings.oracle == "planner" else None

    def _learner(self, knows_model: bool) -> QLearning:
        tree = cast(TreeModel, self.model) if knows_model else None
        return QLearning(self.settings.oracle_episodes or 0, tree)


def new_model(
    structure: Structure, events: Events, settings: Mapping[str, Any]
) -> Model:
    """Returns an empty model. A tree without events is the normal form."""
    if isinstance(structure, RoleStructure):
        return RoleModel(structure, settings["estimator"])
    if settings["oracle"] in LEARNED_ORACLES and not structure.has_policies:
        return FittedModel(structure)
    has_no_plans = events == () and not structure.is_listed
    if settings["model"] == "normal_form" or has_no_plans:
        return NormalFormModel(structure, estimator=settings["estimator"])
    kind = TreeModel
    if settings["oracle"] in ("planner", *LEARNED_ORACLES):
        kind = SwitchingModel if structure.has_policies else PlanningModel
    shrinkage = SAMPLINGS[settings["sampling"]].borrows
    return kind(structure, events, shrinkage=shrinkage, estimator=settings["estimator"])
