"""Tables on a tree, or on a normal form: the paper's method and its refinements."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self, cast

import numpy as np

from ...core.errors import InputError, listed
from ...core.events import Events
from ...core.requests import Request
from ...core.rules import InformationState, Profile, Structure
from ...solvers.answer import Answer
from ...solvers.named import EQUILIBRIUM_SOLVERS, check_solver
from ...sources.base import Source
from ...sources.logs.logs import Logs
from ...sources.logs.tally import tally
from ...sources.pettingzoo.structure import EnvStructure
from ...sources.steps.structure import StepStructure
from ...sources.user_code import fixed_strategies
from ..method import Accuracy, Method, Situation
from ..naming import OlderOrder, by_position
from ..oracle import InTurn, Responder
from ..settings import TABULAR_ORACLES, Settings
from .advice import NextPlay, Untried, next_plays, untried_moves
from .fallback import best_answered, safer
from .model.base import TabularModel
from .model.normal_form import MAX_TENSOR_CELLS, NormalFormModel
from .model.tree import PlanningModel, SwitchingModel, TreeModel
from .note import regret_note
from .older import OlderTable, OlderTree
from .oracles.exact import ExactOracle
from .oracles.planner import Planner
from .oracles.qlearning import QLearning
from .record import export
from .report import TreeSections
from .sampling.adaptive import adaptive_requests, meets_no_data
from .sampling.short_rounds import short_round, solution_play
from .sampling.uniform import uniform_requests
from .solution import TabularSolution
from .solving import solve_model
from .truth import true_figures

# A table holds a state for nearly every move of every episode of a longer game.
MAX_PLAY_LENGTH = 200
# A tree of whole policies is small, and is soon explored.
_ITERATIONS_WITH_POLICIES = 10
# With adaptive sampling, early solutions only have to point the oracle to the
# strategies that are missing, so they get fewer plays.
_GROWTH = 2.0


class Tabular(Method[TabularSolution]):
    """The only method that takes a user's own solver or oracle."""

    name, sections = "tabular", TreeSections()
    files: ClassVar[tuple[str, ...]] = ("model.efg", "model.nfg", "intervals.csv")
    next_columns = tuple(NextPlay.__annotations__)
    own_share = 0.3  # Every deviation is compared with these plays too.
    note = staticmethod(regret_note)
    true_figures = staticmethod(true_figures)
    export = staticmethod(export)
    model: TabularModel

    def __init__(
        self, structure: Structure, events: Events, settings: Settings
    ) -> None:
        super().__init__(structure, events, settings)
        self.model = self._model(structure, events, str(settings.estimator))
        self.can_replay = settings.borrows
        self.growth = _GROWTH if settings.borrows else 1.0
        self.is_restricted = settings.strategies is not None
        self.is_exact = _is_exact(settings.oracle)
        is_whole = settings.model == "tree" and events is None
        self._shares_plays = settings.borrows and is_whole

    @classmethod
    def suits(cls, source: Source | Logs, given: Settings) -> str | None:
        """Takes what the others leave, and warns if networks would have done better."""
        if isinstance(source, Logs):
            return "the structure has no roles"
        if source.has_policies:
            return "the moves are your policies"
        # Enumerating a game may take a while, so this refusal comes before it.
        is_table = given.model == "normal_form"
        _check_size(given.checked(), [1] * source.num_players, is_table)
        if given.strategies is not None:
            return "the strategies are fixed"
        if given.oracle is not None:
            name = "your own" if callable(given.oracle) else given.oracle
            return f"the oracle is {name}"
        if not source.too_large:
            return "nothing calls for roles or for networks"
        if source.events is not None:
            return "networks would need all events to be reported"
        names = given.needing_tables()
        reason = f"{listed(names)} {'need' if names[1:] else 'needs'} tables"
        warnings.warn(
            f"{source.too_large}, so tables learn little there. But your {reason}. "
            f"Leave out {listed(names)} to have policies learned by the fitted oracle, "
            "or name an oracle to keep tables without this warning",
            stacklevel=8,
        )
        return f"your {reason}"

    @classmethod
    def completed(cls, source: Source, given: Settings) -> Settings:
        """The default oracle is the exact one where the true game is known."""
        is_tree = given.model != "normal_form"
        is_table = source.has_policies and not is_tree and given.oracle is None
        if is_table:
            source.restrict(None)
        source.prepare(cls.reads_tensors)
        structure, truth = source.structure, source.truth
        if is_table:
            given = dataclasses.replace(given, strategies=_whole_plays(structure))
        is_whole = is_tree and source.events is None
        is_fixed = given.strategies is not None
        if is_whole and truth is None and not is_fixed:
            given = given.with_defaults(oracle="planner")
        if is_whole and given.sampling != "uniform" and not given.samples_per_profile:
            given = _for_few_plays(source, given)
        if source.has_policies and is_tree:
            given = given.with_defaults(iterations=_ITERATIONS_WITH_POLICIES)
        settings = given.checked()
        check_solver(settings.solver, structure)
        settings = settings.completed(structure, truth is not None, is_whole)
        _check_oracle(source, settings.oracle)
        start = [1] * source.num_players
        if settings.strategies is not None:
            fixed = fixed_strategies(settings.strategies, structure)
            settings = dataclasses.replace(settings, strategies=fixed)
            start = list(map(len, fixed))
        is_table = _is_normal_form(structure, source.events, settings)
        _check_size(settings, start, is_table)
        is_bounded = is_whole or settings.strategies or _is_exact(settings.oracle)
        if source.has_earlier and not is_whole:
            raise InputError(
                "warm_start needs the tree model, as logged plays do not name the "
                "normal form's strategies"
            )
        if settings.target_regret and not is_bounded:
            warnings.warn(
                "target_regret cannot be met, so the run goes on to its limits. Only a "
                "tree of all events, or the exact oracle, bounds the true regret",
                stacklevel=2,
            )
        return settings

    def oracle(self, source: Source, is_last: bool = False) -> Responder | None:
        """The planner's responses do not know its plays, so Q-learning has the last."""
        oracle, episodes = self.settings.oracle, self.settings.oracle_episodes or 0
        tree = cast(TreeModel, self.model)
        if oracle == "planner":
            return QLearning(episodes, tree) if is_last else Planner(episodes, tree)
        if oracle == "qlearning":
            return QLearning(episodes, tree if self._shares_plays else None)
        if isinstance(oracle, str):
            oracle = ExactOracle(source.truth)
        return None if oracle is None else InTurn(oracle, source.simulator)

    def has_short_rounds(self, source: Source) -> bool:
        """Returns whether no oracle has a phase of plays, and the rest allows it."""
        settings = self.settings
        is_few = settings.has_few_plays(source) or source.has_earlier
        is_open = is_few if self.is_restricted else settings.oracle_episodes == 0
        return self._shares_plays and is_open

    def ask(
        self, at: Situation[TabularSolution], plays: int, rng: np.random.Generator
    ) -> Iterable[Request]:
        """Returns the requests of adaptive sampling, or of the paper's."""
        if at.pending is not None:
            at = at if self.settings.borrows else dataclasses.replace(at, solution=None)
            model = cast(TreeModel, self.model)
            return short_round(model, at, plays, not self.is_restricted, rng)
        if not self.settings.borrows:
            return uniform_requests(self.model, at.old, plays, rng)
        recombine = self._shares_plays and not self.is_restricted
        return adaptive_requests(self.model, at, plays, recombine, rng)

    def play_of(self, solution: TabularSolution, rng: np.random.Generator) -> Request:
        """Returns a pure profile that is drawn from it, or one of fixed strategies."""
        return solution_play(
            cast(TreeModel, self.model), solution, not self.is_restricted, rng
        )

    def solve(
        self,
        rng: np.random.Generator,
        previous: TabularSolution | None = None,
        accuracy: Accuracy | None = None,
    ) -> TabularSolution:
        """With the paper's sampling, every solution is exact."""
        needed = accuracy if self.settings.borrows else None
        solver = self.settings.solver or "auto"
        return solve_model(self.model, solver, rng, previous, needed)

    def is_unfinished(self, solution: TabularSolution, responses: Profile) -> bool:
        """The paper's sampling has no profile to play without a new strategy."""
        plays = self.settings.samples_per_iteration
        return self.can_replay and meets_no_data(solution, responses, plays)

    def fallback(
        self, previous: TabularSolution, kept: TabularSolution | None
    ) -> TabularSolution | None:
        """Keeps one if plays go on testing it, or if it may meet a target."""
        has_use = self.can_replay or self.settings.target_regret
        return best_answered(previous, kept) if has_use else None

    def safer(
        self, latest: TabularSolution, fallback: TabularSolution
    ) -> TabularSolution:
        """The paper's method always ends on the latest."""
        return safer(latest, fallback) if self.can_replay else latest

    def restored(
        self, stored: Mapping[str, Any], answer: Callable[[np.ndarray], Answer]
    ) -> TabularSolution:
        """Returns a stored solution in the model as it stands."""
        model, estimate = self.model, self.model.estimate()
        found = answer(by_position(model.choices(), stored["moves"]))
        if found.regret is None:  # Formats 1 and 2 did not store a fallback's.
            regret = estimate.game.nash_conv(found.behaviour)
            found = dataclasses.replace(found, regret=regret)
        weights = stored.get("weights") and list(map(np.array, stored["weights"]))
        return TabularSolution(model, found, estimate, weights, stored=stored)

    def older_order(self) -> OlderOrder:
        """Returns a new reader for formats 1 and 2."""
        if isinstance(self.model, TreeModel):
            return OlderTree(self.model, self.settings.oracle)
        return OlderTable(self.model.population)

    @classmethod
    def of_logs(cls, logs: Logs, given: Settings) -> Self:
        """The default estimator is the paper's."""
        assert logs.spec
        check_solver(given.solver, StepStructure(logs.spec), EQUILIBRIUM_SOLVERS)
        counted = tally(logs.logs, logs.spec)
        rules, logs.skipped = StepStructure(counted.spec, logs.spec), counted.skipped
        method = cls(rules, None, given.with_defaults(estimator="mean"))
        histories = list(map(rules.history, counted.rows))
        cast(TreeModel, method.model).add_totals(
            histories, counted.totals, counted.measures
        )
        method.model.screening = counted.screening
        method.model.empty_moves = counted.empty_moves
        return method

    def solve_logs(self, rng: np.random.Generator) -> TabularSolution:
        """Its payoffs' intervals allow for having been picked by their means."""
        solution = self.solve(rng)
        return dataclasses.replace(solution, learned=self.model.learned_utilities())

    def untried(self, solution: TabularSolution) -> list[Untried]:
        """Returns the rows of untried.csv."""
        return untried_moves(cast(TreeModel, self.model))

    def next_plays(
        self, solution: TabularSolution, rng: np.random.Generator
    ) -> list[NextPlay]:
        """Returns what adaptive sampling would ask for."""
        return next_plays(solution, rng)

    def _model(
        self, structure: Structure, events: Events, estimator: str
    ) -> TabularModel:
        if _is_normal_form(structure, events, self.settings):
            return NormalFormModel(structure, estimator=estimator)
        kind = TreeModel
        if self.settings.oracle == "planner":
            kind = SwitchingModel if structure.has_policies else PlanningModel
        shrinkage = self.settings.borrows
        return kind(structure, events, shrinkage=shrinkage, estimator=estimator)


def _for_few_plays(source: Source, given: Settings) -> Settings:
    """Has the planner do without episodes, if the budget is small or has a start."""
    if not (given.has_few_plays(source) or source.has_earlier):
        return given
    if given.oracle == "planner" and not given.oracle_episodes:
        return given.with_defaults(oracle_episodes=0).in_short_rounds(source)
    has_iterations = given.strategies is not None and given.target_regret
    return given.in_short_rounds(source) if has_iterations else given


def _is_exact(oracle: object) -> bool:
    return oracle == "exact" or isinstance(oracle, ExactOracle)


def _is_normal_form(structure: Structure, events: Events, settings: Settings) -> bool:
    """A tree without events is one, unless the rules list the plans."""
    return settings.model == "normal_form" or (events == () and not structure.is_listed)


def _check_oracle(source: Source, oracle: object) -> None:
    if oracle == "exact" and source.truth is None:
        if source.too_large:
            raise InputError(
                f"{source.too_large}, which the exact oracle has to do; fitted takes "
                "larger games"
            )
        raise InputError(
            "the exact oracle reads the true game, which a simulator or an environment "
            "hides; leave the oracle out, or from Python give oracle=ExactOracle(game)"
        )
    if oracle in TABULAR_ORACLES and (
        length := source.structure.length_over(MAX_PLAY_LENGTH)
    ):
        raise InputError(
            f"{source.structure.name} is too large for tabular responses: a random "
            f"play has {length:.0f} steps, and the limit is {MAX_PLAY_LENGTH}. The "
            "fitted oracle has none"
        )


def _check_size(settings: Settings, start: Sequence[int], is_table: bool) -> None:
    added = 0 if settings.strategies is not None else settings.iterations or 0
    profiles = math.prod(first + added for first in start)
    if (is_table or settings.solver == "prd") and profiles > MAX_TENSOR_CELLS:
        raise InputError(
            f"with {len(start)} players this run could make more than "
            f"{MAX_TENSOR_CELLS:,} profiles, the limit of the normal_form model and "
            "the prd solver; use fewer iterations or strategies, or neither"
        )


def _whole_plays(structure: Structure) -> list[dict[str, Any]]:
    """Returns the normal form's strategies, which each keep to one policy."""
    return [
        {name: functools.partial(_always, index) for index, name in enumerate(names)}
        for names in cast(EnvStructure, structure).spec.policies
    ]


def _always(action: int, state: InformationState) -> int:
    return action
