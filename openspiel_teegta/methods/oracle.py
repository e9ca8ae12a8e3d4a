"""The protocol for users' oracles, and the one by which the loop asks any oracle."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from ..core.behaviour import Behaviour
from ..core.plays import Traces
from ..core.requests import Asking, Batch, Request
from ..core.rules import Profile, Strategy
from ..core.simulator import Simulator, playing
from .model import Solution

# Learners wait for each other after every batch, so theirs are longer than others.
_BATCH_LENGTH = 4


class Oracle(Protocol):
    """Proposes a player's next strategy."""

    def __call__(
        self, player: int, profile: Sequence[Behaviour], rng: np.random.Generator
    ) -> Strategy:
        """Returns a pure strategy that does well against the other players.

        `profile[p](state)` is a mapping from player p's actions to probabilities.
        """


class Question(NamedTuple):
    """What an oracle is asked, besides the solution to respond to.

    Attributes:
        seeds: One for each player.
        batch_size: The simulator's.
        iteration: That of the solution.
        mark: The solution's, so that plays against another are not taken for these.
    """

    seeds: Sequence[np.random.SeedSequence]
    batch_size: int
    iteration: int = 0
    mark: int = 0

    def counts(self, episodes: int) -> list[int]:
        """Returns the sizes of the batches in which one player's episodes are made."""
        step = self.batch_size * _BATCH_LENGTH
        return [min(step, episodes - start) for start in range(0, episodes, step)]

    def request(
        self, player: int, profile: Sequence[Any], count: int, **more: Any
    ) -> Request:
        """Returns a request for a player's episodes, with a new seed."""
        more.setdefault("about", self.about(player))
        return Request(profile, count, self.seeds[player].spawn(1)[0], **more)

    def batch(self, purpose: str, number: int, request: Request) -> Batch:
        """Returns a request as a batch of the next iteration."""
        name = f"{self.iteration + 1:04d}-{purpose}-{number:04d}"
        return Batch(name, [request.count, self.mark], [request])

    def episodes(
        self, player: int, number: int, profile: Sequence[Any], count: int, **more: Any
    ) -> Batch:
        """Returns a batch of a player's episodes.

        All oracles name and size these alike. So when a finished run goes on, those
        that served its lower bound are found in the folder, whoever asked for them.
        """
        request = self.request(player, profile, count, **more)
        return self.batch(f"response-{player}", number, request)

    def about(self, player: int) -> str:
        """Returns what to call a response's plays in an error."""
        return f"player {player}'s response to solution {self.iteration}"


class Responses(NamedTuple):
    """What an oracle answers.

    Attributes:
        strategies: A response for each player, or none at all.
        episodes: The plays that it asked for, if they can be handed over.
        has_leads: Whether it wants to go on even if no response is new.
        plays: How many more it has made by itself, as a user's own may.
    """

    strategies: Profile = ()
    episodes: Traces | None = None
    has_leads: bool = False
    plays: int = 0


class Responder(Protocol):
    """An oracle as the loop sees it."""

    @property
    def feeds_model(self) -> bool:
        """Whether its episodes are plays for the model too."""

    def respond(self, solution: Any, question: Question) -> Asking[Responses]:
        """Returns all players' responses to a solution of its own method."""


@dataclasses.dataclass(frozen=True)
class InTurn:
    """A `Responder` that asks an `Oracle` for one player after another.

    Attributes:
        oracle: It asks for no plays, but a user's own may make some.
        simulator: The run's, on which those are counted.
    """

    feeds_model: ClassVar[bool] = False
    oracle: Oracle
    simulator: Simulator

    def respond(self, solution: Solution, question: Question) -> Asking[Responses]:
        """Returns the oracle's answers."""
        yield []
        before, found = self.simulator.plays, []
        for player, seed in enumerate(question.seeds):
            with playing(question.about(player)):
                rng = np.random.default_rng(seed)
                found.append(self.oracle(player, solution.profile, rng))
        return Responses(tuple(found), plays=self.simulator.plays - before)
