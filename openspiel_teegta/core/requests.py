"""What a method wants to have played, as data that any process can act on."""

import dataclasses
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .behaviour import Behaviour, drawing
from .plays import Plays
from .rules import InformationState, Profile, Strategy
from .simulator import Seed, Simulator
from .strategies import Lottery

_Result = TypeVar("_Result")


@dataclasses.dataclass(frozen=True, eq=False)
class Mixed:
    """A behaviour, and how often a uniformly random move replaces its own."""

    behaviour: Behaviour
    tremble: float = 0.0
    _known: dict[str, Lottery] = dataclasses.field(default_factory=dict)

    def __call__(self, state: InformationState) -> Lottery:
        """Returns the probabilities at a state."""
        if state.key not in self._known:
            own, floor = self.behaviour(state), self.tremble / len(state.actions)
            shares = (floor + (1 - self.tremble) * own.get(a, 0) for a in state.actions)
            self._known[state.key] = Lottery(zip(state.actions, shares, strict=True))
        return self._known[state.key]


@dataclasses.dataclass(frozen=True, eq=False)
class Request:
    """Some plays of one profile. They depend on nothing else.

    Attributes:
        profile: Strategies, or else a `Mixed` one for each player.
        count: How many plays.
        seed: Decides them. The study gives one to a sampling rule's requests.
        about: What to call the plays in an error.
        indices: Those of the strategies in the model, or -1 for one that is not.
        deviations: A strategy for each player, or none. The profile is then also
            played with each of these in turn, on common random numbers.
        routine: Makes the plays itself, where each depends on those before, as in
            Q-learning. It returns plain values, and expects `LostPlayError`.
        parameters: The id of each one's value, if the structure has any.
        common_seed: That of its one play, which plays at other values have too.
    """

    profile: Sequence[Any]
    count: int
    seed: Seed = 0
    about: str = "a profile"
    indices: tuple[int, ...] = ()
    deviations: Profile = ()
    routine: "Callable[[Simulator, Request], Any] | None" = None
    parameters: tuple[int, ...] = ()
    common_seed: int | None = None


class Batch(NamedTuple):
    """Requests that one worker serves, and whose plays are stored together.

    Attributes:
        name: Unique within a run, and fit for a file.
        key: Plain values that tell it from another batch of that name.
        requests: In order.
    """

    name: str
    key: Any
    requests: Sequence[Request]


class Ahead(list[Batch]):
    """Batches that may be started now, and whose plays will be asked for later."""


class LostPlayError(Exception):
    """Tells a routine of a play that was given up. No strategy has been asked."""


Asking = Generator[list[Batch], list[Plays], _Result]
"""A computation that yields the batches it needs, and is sent the plays of each."""


def deviated(profile: Sequence[Any], deviations: Profile) -> list[Profile]:
    """Returns a profile, and then the same with each player's deviation."""
    return [tuple(profile)] + [
        (*profile[:player], deviation, *profile[player + 1 :])
        for player, deviation in enumerate(deviations)
    ]


def players_of(profile: Sequence[Mixed], rng: np.random.Generator) -> list[Strategy]:
    """Returns strategies that draw their moves from one generator."""
    return [drawing(each.behaviour, rng, each.tremble) for each in profile]
