"""What a player knows in a pyspiel game, as a vector of numbers."""

import contextlib
import itertools
import re
import zlib
from collections.abc import Iterable, Sequence
from typing import Any, cast

import numpy as np
import pyspiel
from open_spiel.python import observation

from ...core.rules import Board, Inputs
from ...core.turns import OPENING, Sights, TensorPolicy, code_of
from .games import constant_sum, key_reader
from .recipes import Portable, quietly

HASHED_SIZE = 512  # More buckets mean fewer collisions, and a larger network.
_WORD = re.compile(r"\w+|[^\w\s,]")


class Tensors(Inputs):
    """Reads the information state tensor, or else the observation tensor.

    In a game that has neither, it counts the words of the information state string,
    by their place and by the word before, in a fixed number of buckets.

    An observer in Python may put new arrays into its `dict`, and leave its `tensor`
    behind. OpenSpiel reads the first. Networks of format 2 have learnt from the second,
    and so their reader `is_older`.

    Attributes:
        game: The game, in turn-based form.
        is_hashed: Whether the game has no tensor.
        key: Returns a player's information state string.
    """

    def __init__(self, game: pyspiel.Game, is_older: bool = False) -> None:
        self.is_older = is_older
        self.game, self.key, kind = game, key_reader(game), game.get_type()
        self.players, self.actions = game.num_players(), game.num_distinct_actions()
        self.is_constant_sum = constant_sum(game) is not None
        self.is_open = kind.information == kind.Information.PERFECT_INFORMATION
        self._observer: Any = None
        # An .efg game promises tensors, but has none if a player never moves.
        with contextlib.suppress(pyspiel.SpielError), quietly():
            if kind.provides_information_state_tensor:
                kept = observation.INFO_STATE_OBS_TYPE
                self._observer = observation.make_observation(game, kept)
            elif kind.provides_observation_tensor:
                self._observer = observation.make_observation(game)
        self.is_hashed = getattr(self._observer, "tensor", None) is None
        self.size = HASHED_SIZE if self.is_hashed else self._observer.tensor.size
        is_python = hasattr(game, "make_py_observer") and not self.is_hashed
        self._reads_dict = (
            is_python and not is_older and bool(getattr(self._observer, "dict", None))
        )
        if self._reads_dict:
            self.size = sum(map(np.size, self._observer.dict.values()))
        parts = list((getattr(self._observer, "dict", None) or {}).values())
        is_last = game.observation_tensor_layout() == pyspiel.TensorLayout.HWC
        self.board = Board.of(np.shape(parts[0]), is_last) if parts else None

    def __reduce__(self) -> tuple[Any, ...]:
        return Tensors, (Portable(self.game), self.is_older)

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
        if self._reads_dict:
            return np.concatenate([*self._observer.dict.values()], None).astype("f4")
        return self._observer.tensor


def hashed_words(text: str) -> np.ndarray:
    """Returns counts (HASHED_SIZE,) of a text's words."""
    words = _WORD.findall(text)
    pairs = [*enumerate(words), *itertools.pairwise(words)]
    buckets = [zlib.crc32(repr(pair).encode()) % HASHED_SIZE for pair in pairs]
    return np.bincount(buckets, minlength=HASHED_SIZE).astype(np.float32)


def sights_of(
    reader: Tensors,
    states: Sequence[pyspiel.State],
    players: np.ndarray,
    codes: np.ndarray,
) -> Sights:
    """Returns what the movers know at some states."""
    tensors = np.empty((len(states), reader.size), np.float32)
    for row, player in enumerate(players.tolist()):
        tensors[row] = reader.read(states[row], player)
    options = [state.legal_actions() for state in states]
    legal = np.zeros((len(states), reader.actions), bool)
    rows = np.arange(len(states)).repeat(list(map(len, options)))
    legal[rows, [action for each in options for action in each]] = True
    return Sights(players.astype(np.int16), tensors, legal, codes)


def answer_at(policy: TensorPolicy, state: pyspiel.State) -> dict[int, float]:
    """Returns the probability of each legal action at a state of the game."""
    player, reader = state.current_player(), cast(Tensors, policy.tensors)
    is_named = len(state.history()) < OPENING
    code = code_of(player, reader.key(state, player)) if is_named else 0
    sights = sights_of(reader, [state], np.array([player]), np.array([code]))
    actions = np.flatnonzero(sights.legal[0])
    shares = policy.probabilities(sights)[0, actions].astype(float)
    return dict(zip(actions.tolist(), (shares / shares.sum()).tolist(), strict=True))
