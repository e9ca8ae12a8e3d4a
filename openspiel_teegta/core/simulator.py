"""The simulator protocol."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from .events import Events
from .plays import Traces
from .rules import Profile, Structure

Seed = int | np.random.SeedSequence | np.random.Generator
Play = tuple[Sequence[int], np.ndarray]
"""One row of observations as in `Traces`, and the noisy payoffs (players,)."""


class SimulatorError(RuntimeError):
    """A user's simulator raised, died, hung or broke the rules.

    Attributes:
        seed: The seed of the play that failed.
        traces: The plays of the same call that were finished before it, if any.
        profile: Which profile was being played, in words.
        moves: Those that the play had come to, by name.
        values: Those of any parameters, in words.
        advice: How to go on.
    """

    def __init__(self, cause: str, seed: int, traces: Traces | None = None) -> None:
        super().__init__(cause, seed)
        self.seed, self.traces, self.profile = seed, traces, "a profile"
        self.moves: dict[str, Any] = {}
        self.values, self.advice = "", ""

    def __str__(self) -> str:
        at = f" at {self.values}" * bool(self.values)
        return (
            f"the simulator failed on {self.profile}{at} with seed {self.seed}: "
            f"{self.args[0]}{self.advice}"
        )


@contextlib.contextmanager
def playing(profile: str) -> Iterator[None]:
    """Names the profile in any `SimulatorError` of the block."""
    try:
        yield
    except SimulatorError as error:
        error.profile = profile
        raise


@runtime_checkable
class Simulator(Protocol):
    """Plays a game on request, and keeps its probabilities and utilities to itself.

    It may also have a `batch_size`: the most plays that a run asks for before it stores
    them, and that it gives to a worker at once.

    Attributes:
        structure: The rules.
        events: The events that `sample` reports, or None for all.
        plays: How many plays `sample` and `play` have made.
    """

    structure: Structure
    events: Events
    plays: int

    def sample(self, profile: Profile, count: int, seed: Seed) -> Traces:
        """Plays a profile `count` times. The same seed gives the same traces."""

    def play(self, profile: Profile, rng: np.random.Generator) -> Play:
        """Plays once, and returns the observations and the noisy payoffs.

        Each strategy is called once a turn, in order, so it may explore and learn.
        """


def batch_size(simulator: Simulator) -> int:
    """Returns the most plays to ask of a simulator at once."""
    return getattr(simulator, "batch_size", 1000)
