"""Policies that are learned by networks: for the whole game, or as a tree's edges."""

import dataclasses
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.events import Events
from ...core.requests import Request
from ...core.rules import Strategy, Structure
from ...solvers.answer import Answer
from ...sources.base import Source
from ...sources.logs.logs import Logs
from ..method import Method, Situation
from ..oracle import Responder
from ..settings import (
    DEFAULT_EDGES,
    DEFAULT_ITERATIONS,
    FOR_NETWORKS,
    LEARNED_ORACLES,
    Settings,
)
from ..tabular.method import Tabular
from ..tabular.record import export
from .dqn import dqn_trainer
from .edge_model import EdgeModel
from .edges import EdgeOracle, ResponseTrainer
from .learning import Trainer
from .model import FittedModel
from .oracle import FinalResponder, Fitted
from .policy import LearnedPolicy
from .report import NetworkSections
from .solution import FittedSolution
from .truth import true_figures

# A response needs many plays to be worth an edge.
_ITERATIONS_WITH_EDGES = 6
# With concurrency, an iteration has so many plays for each in flight, which keeps them
# busy. But the networks need some iterations to learn in.
_PLAYS_EACH, _LEAST_ITERATIONS = 8, 4


class Neural(Method[FittedSolution]):
    """Its solution is the newest policy, whose plays measure it and teach the next."""

    name, sections, files = "neural", NetworkSections(), Tabular.files
    reads_tensors = True
    # Early policies are poor, so their own payoffs are not worth many plays.
    growth = 20
    true_figures = staticmethod(true_figures)
    model: FittedModel

    def __init__(
        self, structure: Structure, events: Events, settings: Settings
    ) -> None:
        super().__init__(structure, events, settings)
        self.model = FittedModel(structure)

    @classmethod
    def suits(cls, source: Source | Logs, given: Settings) -> str | None:
        """Takes a large game unless the user asks for something that needs tables."""
        if given.oracle in LEARNED_ORACLES:
            return f"the oracle is {given.oracle}"
        is_free = (
            given.oracle is given.strategies is None and not given.needing_tables()
        )
        if isinstance(source, Logs) or source.has_policies or not is_free:
            return None
        given.checked()  # It is quicker than finding out whether the game is large.
        return source.too_large if source.events is None else None

    @classmethod
    def completed(cls, source: Source, given: Settings) -> Settings:
        """The default oracle is `fitted`."""
        settings = given.with_defaults(oracle="fitted").checked()
        total = settings.total_samples
        if total and given.iterations is None and source.concurrency > 1:
            fitting = total // (_PLAYS_EACH * source.concurrency)
            count = min(max(fitting, _LEAST_ITERATIONS), DEFAULT_ITERATIONS)
            settings = dataclasses.replace(settings, iterations=count)
        source.prepare(cls.reads_tensors)
        oracle = f"the {settings.oracle} oracle"
        if source.structure.tensors() is None:
            raise InputError(
                f"{oracle} reads an OpenSpiel game's tensors. Give the game itself, or "
                "a GameSimulator with compiled=False. For a simulator with a structure "
                "file use the planner, which generalises over its steps"
            )
        if source.events is not None:
            raise InputError(
                f"{oracle} learns from what the players saw, so it needs all events "
                "reported, by a game that does not sample them internally; use "
                "qlearning"
            )
        for name in given.other_than(FOR_NETWORKS):
            raise InputError(f"{name} is no choice with {oracle}; leave it out")
        _trainer(settings)
        if settings.target_regret:
            warnings.warn(
                "target_regret cannot be met, so the run goes on to its limits. "
                "Learned policies give the true regret no upper bound",
                stacklevel=2,
            )
        return settings.completed(source.structure, source.truth is not None, True)

    def first_strategies(self) -> Sequence[Sequence[Strategy]]:
        """Returns uniform play."""
        return [[LearnedPolicy(self.model.tensors)]] * self.model.structure.num_players

    def oracle(self, source: Source, is_last: bool = False) -> Responder:
        """All players learn together, but respond to the last solution as it stands."""
        kind, settings = FinalResponder if is_last else Fitted, self.settings
        return kind(settings.oracle_episodes or 0, self.model, _trainer(settings))

    def ask(
        self, at: Situation[FittedSolution], plays: int, rng: np.random.Generator
    ) -> Iterable[Request]:
        """Returns all plays for the newest profile."""
        profile = tuple(each[-1] for each in self.model.population.strategies)
        return [Request(profile, plays, indices=at.responses)]

    def solve(self, *_: Any, **__: Any) -> FittedSolution:
        """Returns the newest policy, with its regret in the tree."""
        behaviour, estimate = self.model.behaviour(), self.model.estimate()
        regret = float(estimate.game.regrets(behaviour).sum())
        answer = Answer(behaviour, regret, "learning", True)
        return FittedSolution(self.model, answer, estimate)

    def restored(
        self, stored: Mapping[str, Any], answer: Callable[[np.ndarray], Answer]
    ) -> FittedSolution:
        """Returns the newest of the stored policies."""
        found = answer(self.model.behaviour())
        return FittedSolution(self.model, found, self.model.estimate())

    @staticmethod
    def note(solution: FittedSolution) -> str:
        """Returns why there is no upper bound."""
        return (
            "Learned policies guess at most of the game, so plays give no upper bound. "
            "A stronger opponent may gain far more than the last responses did."
        )

    @staticmethod
    def export(
        solution: FittedSolution, write: Callable[[str, str], Any]
    ) -> dict[str, Any]:
        """Adds to the tree's record the payoffs of the solution's own plays."""
        record = export(solution, write)
        return record | {"payoffs": solution.payoffs().estimate.tolist()}


class TrainedEdges(Tabular):
    """Tables on a tree of a user's policies, to which trained ones are added."""

    name, reads_tensors = "trained_edges", True
    model: EdgeModel

    @classmethod
    def suits(cls, source: Source | Logs, given: Settings) -> str | None:
        """Takes policies with an oracle that learns."""
        is_wanted = source.has_policies and given.oracle in LEARNED_ORACLES
        return f"there are policies, and the oracle is {given.oracle}" * is_wanted

    @classmethod
    def completed(cls, source: Source, given: Settings) -> Settings:
        """The default solver is `spe`, as edges are also added off the path."""
        if given.model == "normal_form":
            raise InputError("trained edges need the tree; leave out model or oracle")
        _trainer(given)
        given = given.with_defaults(
            solver="spe",
            edges_per_iteration=DEFAULT_EDGES,
            iterations=_ITERATIONS_WITH_EDGES,
        )
        return super().completed(source, given)

    def oracle(self, source: Source, is_last: bool = False) -> Responder:
        """The last responses are followed from a play's start, and become no edges."""
        settings = self.settings
        training = settings.oracle_episodes or 0, self.model, _trainer(settings)
        if is_last:
            return ResponseTrainer(*training)
        return EdgeOracle(*training, settings.edges_per_iteration or 0)

    def _model(self, structure: Structure, events: Events, estimator: str) -> EdgeModel:
        return EdgeModel(
            structure, shrinkage=self.settings.borrows, estimator=estimator
        )


def _trainer(settings: Settings) -> Trainer | None:
    """Raises `InputError` if the oracle needs an extra that is not installed."""
    return dqn_trainer() if settings.oracle == "dqn" else None
