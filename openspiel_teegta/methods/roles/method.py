"""Roles: one member's tree, with payoffs that depend on how many do what."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self, cast

import numpy as np

from ...core.events import Events
from ...core.requests import Request
from ...core.rules import Profile, Structure
from ...solvers.answer import Answer
from ...sources.base import Source
from ...sources.logs.logs import Logs
from ...sources.logs.role_logs import wide_rows
from ...sources.steps.roles import RoleStructure
from ..method import Accuracy, Method, Situation
from ..naming import OlderOrder, by_position
from ..settings import Settings
from . import results
from .files import export
from .model import RoleModel
from .older import OlderRoleTree
from .report import RoleSections
from .sampling import doubling, role_requests, strategy_of
from .solution import RoleSolution, solve_roles
from .tree import check_listed_size

_ITERATIONS, _SAMPLES_PER_ITERATION = 20, 1000
# With roles these settings have no other value.
ONLY: dict[str, Any] = {
    "model": "tree",
    "solver": "auto",
    "oracle": "planner",
    "samples_per_profile": None,
    "oracle_episodes": None,
    "evaluation_samples": 0,
    "noise_variance": None,
}


class Roles(Method[RoleSolution]):
    """It needs no oracle, as its model holds every move."""

    name, sections = "roles", RoleSections()
    files = ("game.json",)
    next_columns = results.NEXT_COLUMNS
    # Early solutions only aim the plays, and late plays are the ones near the answer.
    growth = 8.0
    round_share = 1 / 2  # Its plays are spread widely, and its solutions take long.
    note = staticmethod(results.regret_note)
    standings = staticmethod(results.standings)
    summary = results.RoleSummary
    export = staticmethod(export)
    untried = staticmethod(results.untried)
    next_plays = staticmethod(results.next_profiles)
    model: RoleModel

    def __init__(
        self, structure: Structure, events: Events, settings: Settings
    ) -> None:
        super().__init__(structure, events, settings)
        estimator = settings.estimator or "learned"
        self.model = RoleModel(cast(RoleStructure, structure), estimator)
        self.is_restricted = self.model.structure.is_table

    @classmethod
    def suits(cls, source: Source | Logs, given: Settings) -> str | None:
        """Takes every structure with roles, and refuses what it has no choice of."""
        if not source.has_roles:
            return None
        given.refuse_other_than(ONLY, "a game with roles")
        return "the structure has roles"

    @classmethod
    def completed(cls, source: Source, given: Settings) -> Settings:
        """Fixed strategies become the moves of a game with one step."""
        if given.strategies is not None:
            source.restrict(given.strategies)
        elif not source.is_resumed:
            check_listed_size(cast(RoleStructure, source.structure))
        if given.total_samples is None:
            given = given.with_defaults(samples_per_iteration=_SAMPLES_PER_ITERATION)
        if given.has_few_plays(source):
            given = given.in_short_rounds(source)
        given = given.with_defaults(estimator="learned", iterations=_ITERATIONS)
        return dataclasses.replace(given, **ONLY, strategies=None).checked()

    def has_short_rounds(self, source: Source) -> bool:
        """Its requests are drawn at random, and so need not allow for pending ones."""
        return self.settings.has_few_plays(source)

    def ask(
        self, at: Situation[RoleSolution], plays: int, rng: np.random.Generator
    ) -> Iterable[Request]:
        """Returns plays near the solution, or with uniform sampling anywhere."""
        is_adaptive = self.settings.borrows
        if is_adaptive and at.pending is None:
            plays = doubling(self.model, plays)
        return role_requests(self.model, at.solution, plays, is_adaptive, rng)

    def play_of(self, solution: RoleSolution, rng: np.random.Generator) -> Request:
        """Has all members draw from it."""
        own = strategy_of(solution, solution.answer.behaviour, rng)
        rules = self.model.structure
        return Request((own,) * sum(rules.sizes), 1, indices=(-1,) * rules.num_players)

    def solve(
        self,
        rng: np.random.Generator,
        previous: RoleSolution | None = None,
        accuracy: Accuracy | None = None,
    ) -> RoleSolution:
        """Returns a role-symmetric equilibrium."""
        return solve_roles(self.model, rng, previous, accuracy)

    def is_unfinished(self, solution: RoleSolution, responses: Profile) -> bool:
        """Returns whether more plays could lower the regret."""
        return bool(solution.regrets.restricted.high > 0)

    def restored(
        self, stored: Mapping[str, Any], answer: Callable[[np.ndarray], Answer]
    ) -> RoleSolution:
        """Returns a stored solution in the model as it stands."""
        found = answer(by_position(self.model.choices(), stored["moves"]))
        return RoleSolution(self.model, found, self.model.game(), stored=stored)

    def older_order(self) -> OlderOrder:
        """Returns a new reader for format 2."""
        return OlderRoleTree(self.model.structure)

    @classmethod
    def of_logs(cls, logs: Logs, given: Settings) -> Self:
        """Members of a logged role may have followed different strategies."""
        rows = wide_rows(logs.logs, logs.spec)
        # A game in JSON is a table, whose users expect its own means.
        given = given.with_defaults(estimator="learned" if logs.spec else "mean")
        rows.structure.is_table = logs.is_table
        method = cls(rows.structure, None, given)
        model, logs.skipped = method.model, rows.skipped
        model.played_alike, model.knows_noise = False, rows.knows_noise
        model.record.has_seats = logs.spec is not None
        model.read(rows)
        return method

    def solve_logs(self, rng: np.random.Generator) -> RoleSolution:
        """Returns the equilibrium whose regret has the lowest upper bound."""
        return self.solve(rng).surest()
