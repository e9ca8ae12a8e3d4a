"""Game 1: player 1 moves, an event follows, and player 2 sees only the event.

Player 1 picks one of x1..x10. The event is A or B, with a probability that depends
on that pick. Player 2 answers A with one of a1..a10 and B with one of b1..b10.
`seed` draws each probability from U[0, 1] and each utility from 0, 0.25, ... 5.
"""

import numpy as np
import pyspiel

from .stepped import CHANCE, NEVER, Step, SteppedGame, game_type

_DEFAULTS = {"seed": 0}
_GAME_TYPE = game_type(1, _DEFAULTS)
STEPS = (Step(0, (1, NEVER)), Step(CHANCE, (NEVER, 2)), Step(1, (NEVER, 3)))


class Game1(SteppedGame):
    """An instance of Game 1."""

    def __init__(self, params: dict[str, int] | None = None) -> None:
        params = _DEFAULTS | (params or {})
        super().__init__(
            _GAME_TYPE, params, STEPS, actions=10, outcomes=2, max_utility=5.0
        )
        rng = np.random.default_rng([1, params["seed"]])
        self._chance_of_a = rng.random(10).tolist()
        self._utilities = rng.integers(0, 21, (10, 2, 10, 2)) / 4

    def options(self, history: list[int]) -> list[int]:
        """Returns two outcomes at the event, and ten actions elsewhere."""
        return list(range(2 if len(history) == 1 else 10))

    def probabilities(self, history: list[int]) -> list[float]:
        """Returns P(A) and P(B), given player 1's move."""
        chance = self._chance_of_a[history[0]]
        return [chance, 1 - chance]

    def utilities(self, history: list[int]) -> list[float]:
        """Returns both players' utilities for a finished play."""
        return self._utilities[tuple(history)].tolist()

    def option_name(self, history: list[int], step: int, option: int) -> str:
        """Returns a name such as x3, A or b7."""
        return option_name(history, step, option)


def option_name(history: list[int], step: int, option: int) -> str:
    """Names the options of Games 1 and 2: a reply takes its event's letter."""
    if step == 0:
        return f"x{option + 1}"
    letters = "AB" if step <= 2 else "CD"
    if step % 2:
        return letters[option]
    event = letters[history[step - 1]].lower() if len(history) >= step else "reply"
    return f"{event}{option + 1}"


pyspiel.register_game(_GAME_TYPE, Game1)
