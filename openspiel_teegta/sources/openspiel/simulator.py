"""The black box around a pyspiel game."""

import math
from typing import Any

import numpy as np
import pyspiel

from ...core.errors import InputError, check_integer, check_non_negative
from ...core.events import EventsLike, parse_events, resolve_events
from ...core.plays import Traces
from ...core.rules import Profile, Structure
from ...core.simulator import Play, Seed
from .engines import ArrayEngine, SteppingEngine
from .games import game_name, load_game, samples_internally
from .true_game import TooLargeError, TrueGame, compile_game

DEFAULT_NOISE_VARIANCE = 0.1


class GameSimulator:
    """A `Simulator` that shows only reported events and noisy payoffs of a game.

    A payoff is the player's return, which includes rewards along the way, plus
    independent Gaussian noise.

    Args:
        game: A pyspiel game, or a string that `pyspiel.load_game` takes.
        noise_variance: The variance of the noise.
        events: The events to report: "all", "none", or positions such as [1, 2].
            A game that samples its events internally reports none.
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
        self.plays, self.is_too_large = 0, False
        if not isinstance(game, TrueGame):
            game = load_game(game)
            try:
                game = compile_game(game) if compiled else game
            except TooLargeError:
                self.is_too_large = True
        self._engine: ArrayEngine | SteppingEngine
        if isinstance(game, TrueGame):
            self.events = resolve_events(game.structure, events)
            self._engine = ArrayEngine(game, self.events)
        else:
            self.events = parse_events(events)
            if samples_internally(game):
                if self.events:
                    raise InputError(
                        f"{game_name(game)} samples its chance events internally, so "
                        "none can be reported"
                    )
                self.events = ()
            self._engine = SteppingEngine(game, self.events)
        self.structure: Structure = self._engine.structure
        self.batch_size = self._engine.batch_size

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"structure": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, structure=state["_engine"].structure)

    def sample(self, profile: Profile, count: int, seed: Seed) -> Traces:
        """Plays a profile `count` times. The same seed gives the same traces."""
        if len(profile) != self.structure.num_players:
            raise InputError(
                f"a profile of {self.structure.name} needs "
                f"{self.structure.num_players} strategies, not {len(profile)}"
            )
        count = check_integer("count", count, 1)
        rng = np.random.default_rng(seed)
        observations, utilities, turns = self._engine.sample(profile, count, rng)
        self.plays += count
        payoffs = self._noisy(utilities, rng)
        return Traces(profile, observations, payoffs, self.events, turns=turns)

    def play(self, profile: Profile, rng: np.random.Generator) -> Play:
        """Plays once, asking the strategies turn by turn."""
        observations, utilities = self._engine.play(profile, rng)
        self.plays += 1
        return observations, self._noisy(utilities, rng)

    def _noisy(self, utilities: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        deviation = math.sqrt(self.noise_variance)
        return utilities + rng.normal(0, deviation, utilities.shape)
