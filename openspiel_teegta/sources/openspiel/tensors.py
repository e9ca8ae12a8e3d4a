"""What a player knows in a pyspiel game, as a vector of numbers."""

import contextlib
import itertools
import re
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyspiel
from open_spiel.python import observation

from ...core.rules import Inputs
from .games import constant_sum, key_reader
from .recipes import Portable, quietly

HASHED_SIZE = 512
_WORD = re.compile(r"\w+|[^\w\s,]")


class Tensors(Inputs):
    """Reads the information state tensor, or else the observation tensor.

    In a game that has neither, it counts the words of the information state string,
    by their place and by the word before, in a fixed number of buckets.

    Attributes:
        game: The game, in turn-based form.
        is_hashed: Whether the game has no tensor.
        key: Returns a player's information state string.
    """

    def __init__(self, game: pyspiel.Game) -> None:
        self.game, self.key, kind = game, key_reader(game), game.get_type()
        self.players, self.actions = game.num_players(), game.num_distinct_actions()
        self.is_constant_sum = constant_sum(game) is not None
        self.is_open = kind.information == kind.Information.PERFECT_INFORMATION
        self._observer: Any = None
        # An .efg game promises tensors, but has none if a player never moves.
        with contextlib.suppress(pyspiel.SpielError), quietly():
            if kind.provides_information_state_tensor:
                self._observer = observation.make_observation(
                    game, observation.INFO_STATE_OBS_TYPE
                )
            elif kind.provides_observation_tensor:
                self._observer = observation.make_observation(game)
        self.is_hashed = getattr(self._observer, "tensor", None) is None
        self.size = HASHED_SIZE if self.is_hashed else self._observer.tensor.size

    def __reduce__(self) -> tuple[Any, ...]:
        return Tensors, (Portable(self.game),)

    def state_after(self, history: Iterable[int]) -> pyspiel.State:
        """Returns the game's state after some steps."""
        state = self.game.new_initial_state()
        for action in history:
            state.apply_action(action)
        return state

    def read(self, state: pyspiel.State, player: int) -> np.ndarray:
        """Returns a vector (size,), which the next call may overwrite."""
        if self.is_hashed:
            return hashed_words(self.key(state, player))
        self._observer.set_from(state, player)
        return self._observer.tensor


def hashed_words(text: str) -> np.ndarray:
    """Returns counts (HASHED_SIZE,) of a text's words."""
    words = _WORD.findall(text)
    pairs = [*enumerate(words), *itertools.pairwise(words)]
    buckets = [zlib.crc32(repr(pair).encode()) % HASHED_SIZE for pair in pairs]
    return np.bincount(buckets, minlength=HASHED_SIZE).astype(np.float32)
