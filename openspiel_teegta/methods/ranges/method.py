"""Ranges: Gaussian processes for payoffs and events, and best responses on a grid."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self, cast

import numpy as np

from ...core.errors import InputError
from ...core.events import Events
from ...core.requests import Request
from ...core.rules import CHANCE, Structure
from ...solvers.answer import Answer
from ...sources.base import Source
from ...sources.logs.logs import Logs
from ...sources.logs.role_logs import wide_rows
from ...sources.steps.rows import PUBLIC
from ...sources.steps.structure import StepStructure
from ..method import Accuracy, Method, Situation
from ..model import Rows
from ..roles.method import ONLY
from ..roles.sampling import doubling
from ..settings import Settings
from ..smooth.regressions import modelled_steps
from . import results
from .model import RangeModel
from .profile import NumberProfile, cuts_of
from .report import RangeSections
from .responses import MAX_OWN_NUMBERS, most_candidates
from .sampling import range_requests
from .solution import RangeSolution
from .solver import RangeSolver
from .tree import MAX_LEAVES, too_large

MAX_NUMBERS = 12
_ITERATIONS, _SAMPLES_PER_ITERATION = 10, 300
# Plays before the first solution. With fewer it aims the next ones sooner, and worse.
_FIRST_ROUND = 60
# With ranges these settings have no other value.
_ONLY: dict[str, Any] = ONLY | {"estimator": "learned", "strategies": None}


class Ranges(Method[RangeSolution]):
    """It needs no oracle, as its model holds every number."""

    name, sections, files = "ranges", RangeSections(), ("curves.csv",)
    next_columns = results.NEXT_COLUMNS
    growth, round_share = 4.0, 1 / 3
    note = staticmethod(results.regret_note)
    export = staticmethod(results.export)
    next_plays = staticmethod(results.next_plays)
    model: RangeModel

    def __init__(
        self, structure: Structure, events: Events, settings: Settings
    ) -> None:
        super().__init__(structure, events, settings)
        self.model = RangeModel(cast(StepStructure, structure))

    @classmethod
    def suits(cls, source: Source | Logs, given: Settings) -> str | None:
        """Leaves a role's fixed strategies to the table that they make."""
        if not source.has_ranges or (source.has_roles and given.strategies is not None):
            return None
        given.refuse_other_than(_ONLY, "a game with a range")
        return "the structure has a range"

    @classmethod
    def completed(cls, source: Source, given: Settings) -> Settings:
        """Refuses a structure that is past the limits."""
        _check(cast(StepStructure, source.structure))
        if given.total_samples is None:
            given = given.with_defaults(samples_per_iteration=_SAMPLES_PER_ITERATION)
        if given.has_few_plays(source):
            given = given.in_short_rounds(source)
        return dataclasses.replace(
            given.with_defaults(iterations=_ITERATIONS), **_ONLY
        ).checked()

    def has_short_rounds(self, source: Source) -> bool:
        """Its requests are drawn at random, and so need not allow for pending ones."""
        return self.settings.has_few_plays(source)

    def ask(
        self, at: Situation[RangeSolution], plays: int, rng: np.random.Generator
    ) -> Iterable[Request]:
        """Returns plays near the solution, or with uniform sampling anywhere."""
        if self.settings.borrows and at.pending is None:
            plays = doubling(self.model, plays, _FIRST_ROUND)
        is_aimed = self.settings.borrows and self.model.kept.size >= _FIRST_ROUND // 3
        return range_requests(
            self.model.structure, at.solution if is_aimed else None, plays, rng
        )

    def play_of(self, solution: RangeSolution, rng: np.random.Generator) -> Request:
        """Has all members draw from it."""
        rules = self.model.structure
        profile = (solution.numbers,) * sum(rules.sizes)
        return Request(profile, 1, indices=(-1,) * rules.num_players)

    def carried(self, solution: RangeSolution) -> RangeSolution:
        """Returns another value's solution as a guess at this one's."""
        numbers = solution.numbers.moved_to(self.model.structure.parameters)
        return dataclasses.replace(solution, numbers=numbers)

    def solve(
        self,
        rng: np.random.Generator,
        previous: RangeSolution | None = None,
        accuracy: Accuracy | None = None,
    ) -> RangeSolution:
        """Returns an equilibrium, near the previous one if it can."""
        estimate, structure = self.model.estimate(), self.model.structure
        start = previous.numbers if previous else NumberProfile({}, cuts_of(structure))
        return RangeSolution.of(
            self.model, RangeSolver(estimate, accuracy).near(start, rng)
        )

    def restored(
        self, stored: Mapping[str, Any], answer: Callable[[np.ndarray], Answer]
    ) -> RangeSolution:
        """Returns a stored solution in the model as it stands."""
        numbers = NumberProfile.restored(stored["numbers"], self.model.structure)
        return RangeSolution(
            self.model, answer(numbers.shares), self.model.estimate(), numbers
        )

    @classmethod
    def of_logs(cls, logs: Logs, given: Settings) -> Self:
        """Takes the logs' numbers as they are."""
        rows = wide_rows(logs.logs, logs.spec)
        _check(rows.structure)
        method = cls(rows.structure, None, given.with_defaults(estimator="learned"))
        logs.skipped = rows.skipped
        method.model.read(rows)
        method.model.kept.refit()
        return method

    def untried(self, solution: RangeSolution) -> Rows:
        """Returns none, as the verdict names any listed action that is."""
        return []


def _check(structure: StepStructure) -> None:
    steps, name = structure.spec.steps, structure.name
    own = np.bincount([structure.movers[step] for step in structure.lines])
    if own.max() > MAX_OWN_NUMBERS or own.sum() > MAX_NUMBERS:
        raise InputError(
            f"{name} has too many ranges: the limits are {MAX_OWN_NUMBERS} for a "
            f"player or a role, and {MAX_NUMBERS} in a play"
        )
    modelled, follows = modelled_steps(structure), False
    for step in modelled:
        is_public = structure.owners[step] == PUBLIC
        is_move = structure.movers[step] != CHANCE
        if steps[step].player_by:
            raise InputError(
                f"{name}: step {steps[step].name!r} has 'player_by', which does not "
                "go with a range"
            )
        if follows and is_public and not is_move:
            raise InputError(
                f"{name}: with a range, nobody may see a public event such as "
                f"{steps[step].name!r} that comes after a role's move"
            )
        follows |= is_move and not is_public
    for player in np.flatnonzero(own).tolist():
        sizes = [
            len(steps[s].values) or 1
            if s not in structure.lines
            else len(steps[s].bins)
            + (most_candidates(own[player]) if structure.movers[s] == player else 1)
            for s in modelled
            if structure.owners[s] in (PUBLIC, player)
            and steps[s].required is not False
            and not steps[s].is_parameter
        ]
        if math.prod(sizes) > MAX_LEAVES:
            raise too_large(name)
