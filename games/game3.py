"""Game 3: rounds of an event and two hidden moves, with no option used twice.

There are `size` events (A, B, ...), `size` actions for each player (x1, x2, ... and
y1, y2, ...) and `size` - 1 rounds. In a round both players see the event, then move
without seeing each other's move, which is revealed when the round ends.

The paper gives no numbers for this game. `seed` draws one weight per event from a
flat Dirichlet, renormalised over the events that remain, and each utility from
0, 0.1, ... 10. A utility is a hash of the seed and the play, so none is stored.
"""

import hashlib
import string

import numpy as np
import pyspiel

from .stepped import CHANCE, Step, SteppedGame, game_type

_DEFAULTS = {"seed": 0, "size": 4}
_GAME_TYPE = game_type(3, _DEFAULTS)
_EVENTS = string.ascii_uppercase


class Game3(SteppedGame):
    """An instance of Game 3."""

    def __init__(self, params: dict[str, int] | None = None) -> None:
        params = _DEFAULTS | (params or {})
        size = params["size"]
        if not 2 <= size <= len(_EVENTS):
            raise ValueError(f"size must be from 2 to {len(_EVENTS)}, not {size}")
        steps = []
        for start in range(0, 3 * (size - 1), 3):
            steps += [
                Step(CHANCE, (start + 1, start + 1)),
                Step(0, (start + 2, start + 3)),
                Step(1, (start + 3, start + 3)),
            ]
        super().__init__(
            _GAME_TYPE, params, steps, actions=size, outcomes=size, max_utility=10.0
        )
        rng = np.random.default_rng([3, params["seed"]])
        self._weights = rng.dirichlet(np.ones(size)).tolist()
        self._key = rng.bytes(16)

    def options(self, history: list[int]) -> list[int]:
        """Returns the options that whoever is next has not used."""
        used = history[len(history) % 3 :: 3]
        return [option for option in range(self.width) if option not in used]

    def probabilities(self, history: list[int]) -> list[float]:
        """Returns the weights of the remaining events, scaled to sum to one."""
        weights = [self._weights[event] for event in self.options(history)]
        total = sum(weights)
        return [weight / total for weight in weights]

    def utilities(self, history: list[int]) -> list[float]:
        """Returns both players' utilities for a finished play."""
        digest = hashlib.blake2b(bytes(history), key=self._key, digest_size=16).digest()
        first, second = divmod(int.from_bytes(digest) % 101**2, 101)
        return [first / 10, second / 10]

    def option_name(self, history: list[int], step: int, option: int) -> str:
        """Returns a name such as B, x3 or y1."""
        if step % 3 == 0:
            return _EVENTS[option]
        return f"{'x' if step % 3 == 1 else 'y'}{option + 1}"


pyspiel.register_game(_GAME_TYPE, Game3)
