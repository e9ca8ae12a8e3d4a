"""Game 2: Game 1, then a second event and a second move by player 1.

The second event is C or D, with a probability that depends on the first event and
on player 2's move. Player 1 recalls its own first move and sees the second event,
nothing else, and answers with one of c1..c10 or d1..d10. `seed` draws each
probability from U[0, 1] and each utility from 0, 0.1, ... 10.
"""

import numpy as np
import pyspiel

from . import game1
from .stepped import CHANCE, NEVER, Step, SteppedGame, game_type

_DEFAULTS = {"seed": 0}
_GAME_TYPE = game_type(2, _DEFAULTS)
_STEPS = (*game1.STEPS, Step(CHANCE, (4, NEVER)), Step(0, (5, NEVER)))


class Game2(SteppedGame):
    """An instance of Game 2."""

    def __init__(self, params: dict[str, int] | None = None) -> None:
        params = _DEFAULTS | (params or {})
        super().__init__(
            _GAME_TYPE, params, _STEPS, actions=10, outcomes=2, max_utility=10.0
        )
        rng = np.random.default_rng([2, params["seed"]])
        self._chance_of_a = rng.random(10).tolist()
        self._chance_of_c = rng.random((2, 10)).tolist()
        self._utilities = rng.integers(0, 101, (10, 2, 10, 2, 10, 2)) / 10

    def options(self, history: list[int]) -> list[int]:
        """Returns two outcomes at an event, and ten actions elsewhere."""
        return list(range(2 if len(history) % 2 else 10))

    def probabilities(self, history: list[int]) -> list[float]:
        """Returns P(A) and P(B), or P(C) and P(D)."""
        if len(history) == 1:
            chance = self._chance_of_a[history[0]]
        else:
            chance = self._chance_of_c[history[1]][history[2]]
        return [chance, 1 - chance]

    def utilities(self, history: list[int]) -> list[float]:
        """Returns both players' utilities for a finished play."""
        return self._utilities[tuple(history)].tolist()

    def option_name(self, history: list[int], step: int, option: int) -> str:
        """Returns a name such as x3, A, a1, D or d7."""
        return game1.option_name(history, step, option)


pyspiel.register_game(_GAME_TYPE, Game2)
