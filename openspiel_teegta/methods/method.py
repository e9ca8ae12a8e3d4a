"""What the study asks of a method. docs/architecture.md says how to add one."""

import abc
import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Generic, Self, TypeVar, cast

import numpy as np

from ..core.events import Events
from ..core.plays import Traces
from ..core.requests import Request
from ..core.rules import Profile, Strategy, Structure
from ..core.seeds import starting_profile
from ..report.sections import Sections
from ..solvers.answer import Accuracy as Accuracy
from ..solvers.answer import Answer, guessed
from ..sources.base import Source
from ..sources.logs.logs import Logs
from ..sources.openspiel.true_game import TrueGame
from ..sources.steps.structure import StepStructure
from .equilibria.summary import Summary
from .model import ANSWER_FACTS, Model, Solution
from .naming import OlderOrder
from .oracle import Responder
from .settings import Settings

_Solution = TypeVar("_Solution", bound=Solution)


@dataclasses.dataclass(frozen=True, eq=False)
class Situation(Generic[_Solution]):
    """Where a study stands when it asks for a round of plays.

    Attributes:
        solution: The latest, if there is one.
        old: Each player's number of strategies before this iteration.
        responses: The index of each player's last best response, in a run.
        round: Counted from 0 within the iteration.
        is_last: Whether the iteration uses up the run's total.
        pending: In short rounds, the requests whose plays are not back or have
            failed. The round then has to have all of the plays that are asked for.
        failed: The moves, by name, of the plays that were given up before those.
    """

    solution: _Solution | None
    old: tuple[int, ...] = ()
    responses: tuple[int, ...] = ()
    round: int = 0
    is_last: bool = False
    pending: Sequence[Request] | None = None
    failed: Sequence[Mapping[str, Any]] = ()


class Method(abc.ABC, Generic[_Solution]):
    """Says what to play, is told the plays, and solves its model. It makes none.

    Args:
        structure: The rules.
        events: Those that plays report.
        settings: As `completed` returned them, or as a run has stored them.

    Attributes:
        name: As it stands in settings.json.
        files: What `export` may write.
        sections: Its part of the report and of the printed summary.
        summary: Has its part of a result.
        reads_tensors: Whether its strategies do.
        next_columns: Those of `next_plays`.
        model: Starts empty.
        growth: Under a total, the last iteration's plays over the first's.
        round_share: How much a short round may add to the plays. Less keeps their aim
            up to date, and takes more solutions.
        own_share: With parameters, the share of plays that are of the solution itself.
            More narrow the differences between values, and explore less.
        least_round: The fewest plays of a short round.
        can_replay: Whether it has use for more plays without new strategies.
        is_restricted: Whether it knows only the strategies that it was given.
        is_exact: Whether its oracle's responses are the true best ones.
    """

    name: ClassVar[str]
    files: ClassVar[tuple[str, ...]] = ()
    sections: ClassVar[Sections]
    summary: ClassVar[type[Summary]] = Summary
    reads_tensors: ClassVar[bool] = False
    next_columns: Sequence[str] = ()
    model: Model
    growth, round_share, can_replay = 1.0, 1 / 16, True
    own_share, least_round = 0.1, 1
    is_restricted = is_exact = False

    def __init__(
        self, structure: Structure, events: Events, settings: Settings
    ) -> None:
        self.settings = settings

    @classmethod
    @abc.abstractmethod
    def suits(cls, source: Source | Logs, given: Settings) -> str | None:
        """Returns why it is the method for these, or None to leave them to the next."""

    @classmethod
    @abc.abstractmethod
    def completed(cls, source: Source, given: Settings) -> Settings:
        """Prepares the source, refuses what it cannot do, and fills in defaults."""

    def first_strategies(self) -> Sequence[Sequence[Strategy]]:
        """Returns each player's: those that are fixed, or else a random one."""
        players, seed = self.model.structure.num_players, self.settings.seed or 0
        return self.settings.strategies or [
            [s] for s in starting_profile(players, seed)
        ]

    def oracle(self, source: Source, is_last: bool = False) -> Responder | None:
        """Returns what responds to each solution, or to the last one, if anything."""
        return None

    def has_short_rounds(self, source: Source) -> bool:
        """Returns whether to be asked for a few plays at a time, with some pending."""
        return False

    @abc.abstractmethod
    def ask(
        self, at: Situation[_Solution], plays: int, rng: np.random.Generator
    ) -> Iterable[Request]:
        """Returns one round's requests, for some or all of the `plays` left."""

    def play_of(self, solution: _Solution, rng: np.random.Generator) -> Request:
        """Returns one play of a solution itself, for a game that has parameters."""
        raise NotImplementedError

    def carried(self, solution: _Solution) -> _Solution:
        """Returns another value's solution as a guess at this one's."""
        rules = (cast(StepStructure, x.structure) for x in (solution.model, self.model))
        old, new = (f": {each.parameter_facts}" for each in rules)
        stored = solution.by_name()
        states = [key.replace(old, new, 1) for key in stored["moves"]["states"]]
        moves = stored["moves"] | {"states": states}
        return self.restored(stored | {"moves": moves}, guessed)

    def tell(self, *plays: Traces) -> None:
        """Takes plays in."""
        self.model.update(*plays)

    @abc.abstractmethod
    def solve(
        self,
        rng: np.random.Generator,
        previous: _Solution | None = None,
        accuracy: Accuracy | None = None,
    ) -> _Solution:
        """Returns a solution, near the `previous` one where there is a choice."""

    def is_unfinished(self, solution: _Solution, responses: Profile) -> bool:
        """Returns whether a run should go on although no response is new."""
        return True

    def fallback(self, previous: _Solution, kept: _Solution | None) -> _Solution | None:
        """Returns the earlier solution to keep in today's model, if it keeps any."""
        return None

    def safer(self, latest: _Solution, fallback: _Solution) -> _Solution:
        """Returns the one that a run should end on."""
        return latest

    @abc.abstractmethod
    def restored(
        self, stored: Mapping[str, Any], answer: Callable[[np.ndarray], Answer]
    ) -> _Solution:
        """Returns a solution from its `by_name`, and from a maker of its answer."""

    def from_record(self, record: Mapping[str, Any] | None) -> _Solution | None:
        """Returns a solution's `record`, if there is one, in the model as it stands."""
        if not record:
            return None
        facts = [record[name] for name in ANSWER_FACTS]
        return self.restored(record["policy"], lambda found: Answer(found, *facts))

    @staticmethod
    def standings(solution: _Solution) -> str:
        """Returns the end of its `note` that says which move is best, if any does."""
        return ""

    def older_order(self) -> OlderOrder | None:
        """Returns a new reader for formats 1 and 2, if those need one."""
        return None

    @staticmethod
    @abc.abstractmethod
    def note(solution: _Solution) -> str:
        """Returns what limits the interval on the true regret, or rules one out."""

    @staticmethod
    def true_figures(solution: _Solution, game: TrueGame) -> tuple[float, float]:
        """Returns the payoff error and the true regret, for the metrics alone."""
        raise NotImplementedError

    @staticmethod
    @abc.abstractmethod
    def export(solution: _Solution, write: Callable[[str, str], Any]) -> dict[str, Any]:
        """Writes its `files`, and returns the content of model.json."""

    # A method that `suits` logs has these too.

    @classmethod
    def of_logs(cls, logs: Logs, given: Settings) -> Self:
        """Returns it as it is once it has been told the logs' plays."""
        raise NotImplementedError

    def solve_logs(self, rng: np.random.Generator) -> _Solution:
        """Returns the solution to report when no further play will test it."""
        return self.solve(rng)

    def untried(self, solution: _Solution) -> Sequence[Mapping[str, Any]]:
        """Returns the rows of untried.csv."""
        raise NotImplementedError

    def next_plays(
        self, solution: _Solution, rng: np.random.Generator
    ) -> Sequence[Mapping[str, Any]]:
        """Returns the rows of next_plays.csv."""
        raise NotImplementedError
