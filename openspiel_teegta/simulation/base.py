"""The simulator protocol."""

from typing import Protocol, runtime_checkable

import numpy as np

from ..structure.base import Profile, Structure
from ..structure.events import Events
from .traces import Traces

Seed = int | np.random.SeedSequence | np.random.Generator


@runtime_checkable
class Simulator(Protocol):
    """Plays a game on request, and keeps its probabilities and utilities to itself.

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

    def play(self, profile: Profile, rng: np.random.Generator) -> np.ndarray:
        """Plays once and returns the noisy payoffs (players,).

        Each strategy is called once a turn, in order, so it may explore and learn.
        """
