"""The protocol for users' oracles, and the one by which the loop asks any oracle."""

import dataclasses
from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from ..core.behaviour import Behaviour
from ..core.plays import Traces
from ..core.rules import Profile, Strategy
from ..core.simulator import playing
from ..execution.executor import Dispatcher
from ..solvers.named import Solution

_BATCHES_A_TASK = 4


class Oracle(Protocol):
    """Proposes a player's next strategy."""

    def __call__(
        self, player: int, profile: Sequence[Behaviour], rng: np.random.Generator
    ) -> Strategy:
        """Returns a pure strategy that does well against the other players.

        `profile[p](state)` is a mapping from player p's actions to probabilities.
        """


class Question(NamedTuple):
    """What the loop asks an oracle.

    Attributes:
        dispatcher: Makes any plays that the oracle needs.
        solution: What to respond to.
        seeds: One for each player.
        iteration: That of the solution.
    """

    dispatcher: Dispatcher
    solution: Solution
    seeds: Sequence[np.random.SeedSequence]
    iteration: int


class Responses(NamedTuple):
    """What an oracle answers.

    Attributes:
        strategies: A response for each player, or none at all.
        plays: How many plays it made.
        episodes: Those plays, if it can hand them over.
        has_leads: Whether it wants to go on even if no response is new.
    """

    strategies: Profile = ()
    plays: int = 0
    episodes: Traces | None = None
    has_leads: bool = False


class Responder(Protocol):
    """An oracle as the loop sees it."""

    @property
    def feeds_model(self) -> bool:
        """Whether its episodes are plays for the model too."""

    def respond(self, question: Question) -> Responses:
        """Returns all players' responses."""


@dataclasses.dataclass(frozen=True)
class InTurn:
    """A `Responder` that asks an `Oracle` for one player after another."""

    feeds_model: ClassVar[bool] = False
    oracle: Oracle

    def respond(self, question: Question) -> Responses:
        """Counts the plays that the oracle makes on the run's simulator."""
        simulator, profile = question.dispatcher.simulator, question.solution.profile
        before, found = simulator.plays, []
        for player, seed in enumerate(question.seeds):
            with playing(response_name(player, question.iteration)):
                found.append(self.oracle(player, profile, np.random.default_rng(seed)))
        return Responses(tuple(found), simulator.plays - before)


class NoOracle:
    """The `Responder` of classic EGTA, whose strategies are fixed."""

    feeds_model = False

    def respond(self, question: Question) -> Responses:
        """Returns no strategy."""
        return Responses()


@dataclasses.dataclass(frozen=True, eq=False)
class Episodes:
    """What every `Task` has whose plays answer a solution.

    Attributes:
        name: As in `Task`.
        about: What to call its plays in an error.
        mark: The solution's.
        count: How many plays, or sets of them, it makes.
        seed: Decides them.
    """

    name: str
    about: str
    mark: int
    count: int
    seed: np.random.SeedSequence

    @property
    def order(self) -> list[int]:
        """As in `Task`."""
        return [self.count, self.mark]


def episode_batches(dispatcher: Dispatcher, episodes: int) -> list[int]:
    """Returns the sizes of the tasks in which one player's episodes are made.

    Learners wait for each other after every task, so theirs are longer than others.
    """
    step = dispatcher.batch_size * _BATCHES_A_TASK
    return [min(step, episodes - start) for start in range(0, episodes, step)]


def task_name(player: int, iteration: int, number: int) -> str:
    """Returns the name of one such task.

    All oracles name and size them alike. So when a finished run goes on, the episodes
    that served its lower bound are found in the folder, and used whoever made them.
    """
    return f"{iteration + 1:04d}-response-{player}-{number:04d}"


def response_name(player: int, iteration: int) -> str:
    """Returns what to call a response's plays in an error."""
    return f"player {player}'s response to solution {iteration}"
