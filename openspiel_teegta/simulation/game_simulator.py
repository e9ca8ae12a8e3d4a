"""The black box around a pyspiel game."""

import contextlib
import math

import numpy as np
import pyspiel

from ..errors import InputError, check_integer, check_non_negative
from ..extensive.true_game import TooLargeError, TrueGame, compile_game
from ..structure.base import Profile, Structure
from ..structure.events import EventsLike, resolve_events
from ..structure.lazy import LazyStructure
from ..structure.loading import load_game
from .base import Seed
from .engines import ArrayEngine, SteppingEngine
from .traces import Traces

DEFAULT_NOISE_VARIANCE = 0.1


class GameSimulator:
    """A `Simulator` that shows only reported events and noisy payoffs of a game.

    A payoff is the player's return, which includes rewards along the way, plus
    independent Gaussian noise.

    Args:
        game: A pyspiel game, or a string that `pyspiel.load_game` takes.
        noise_variance: The variance of the noise.
        events: The events to report: "all", "none", or positions such as [1, 2].
        compiled: Whether to compile a game that is small enough to arrays.
            Otherwise every play steps through pyspiel states.

    Raises:
        InputError: The game or a setting is unsuitable.
    """

    def __init__(
        self,
        game: "pyspiel.Game | str | TrueGame",
        *,
        noise_variance: float = DEFAULT_NOISE_VARIANCE,
        events: EventsLike = "all",
        compiled: bool = True,
    ) -> None:
        self.noise_variance = check_non_negative("noise_variance", noise_variance)
        self.plays = 0
        if not isinstance(game, TrueGame):
            game = load_game(game)
            with contextlib.suppress(TooLargeError):
                game = compile_game(game) if compiled else game
        self.structure: Structure
        self._engine: ArrayEngine | SteppingEngine
        if isinstance(game, TrueGame):
            self.structure = game.structure
            self.events = resolve_events(self.structure, events)
            self._engine = ArrayEngine(game, self.events)
        else:
            self.structure = LazyStructure(game)
            self.events = resolve_events(self.structure, events)
            self._engine = SteppingEngine(game, self.structure, self.events)

    def sample(self, profile: Profile, count: int, seed: Seed) -> Traces:
        """Plays a profile `count` times. The same seed gives the same traces."""
        if len(profile) != self.structure.num_players:
            raise InputError(
                f"a profile of {self.structure.name} needs "
                f"{self.structure.num_players} strategies, not {len(profile)}"
            )
        count = check_integer("count", count, 1)
        rng = np.random.default_rng(seed)
        observations, utilities = self._engine.sample(profile, count, rng)
        self.plays += count
        return Traces(profile, observations, self._noisy(utilities, rng), self.events)

    def play(self, profile: Profile, rng: np.random.Generator) -> np.ndarray:
        """Plays once, asking the strategies turn by turn, and returns the payoffs."""
        utilities = self._engine.play(profile, rng)
        self.plays += 1
        return self._noisy(utilities, rng)

    def _noisy(self, utilities: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return utilities + rng.normal(
            0, math.sqrt(self.noise_variance), utilities.shape
        )
