"""A candidate equilibrium with its measured regret, and the search for a good one."""

import dataclasses
import enum
import math
import zlib
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..core.game import ExtensiveGame
from .relative_regret import relative_losses

EXACT_TOLERANCE = 1e-7
"""The regret that counts as none. Tolerances are in terms of `relative_regret`."""

FALLBACK = "fallback"
"""Stands for the solver of an earlier solution that a run has gone back to."""

# Below this share of the players' ranges, answers rank by their relative regret.
_SMALL = 1e-5

Algorithm = Callable[
    [ExtensiveGame, np.ndarray, np.random.Generator], Iterator[np.ndarray]
]
"""Given a game and a guess, yields a bounded number of behaviours. Any may be wrong."""


class Accuracy(enum.Enum):
    """What a solution is for, and its regret as a share of that which noise causes."""

    ROUND = 0.5
    """It only aims the next round of plays."""
    ITERATION = 0.1
    """It is reported, and the oracle responds to it."""
    LAST = 0.02
    """The total of plays is spent, so it is the run's answer."""


@dataclasses.dataclass(frozen=True, eq=False)
class Answer:
    """A behaviour of a game.

    Attributes:
        behaviour: (S,).
        regret: Its regret in the game, summed over players.
        method: What found it.
        converged: Whether the regret is within that method's tolerance.
        stored_mark: The `mark` that it had when it was stored, if it was.
    """

    behaviour: np.ndarray
    regret: float
    method: str
    converged: bool
    stored_mark: int | None = None

    @property
    def mark(self) -> int:
        """A checksum that tells it from another answer in the same model."""
        return self.stored_mark or zlib.crc32(self.behaviour.tobytes())


def guessed(behaviour: np.ndarray) -> Answer:
    """Returns a behaviour as an answer that is only to start from."""
    return Answer(behaviour, math.inf, "guess", False)


@dataclasses.dataclass(frozen=True)
class Attempt:
    """A method, with its name and the regret at which its answer is accepted.

    It is not tried on a game of more than `most` sequences. A player whose regret is
    within its `slack` (P,) does not count against the tolerance.
    """

    name: str
    method: Algorithm
    tolerance: float = EXACT_TOLERANCE
    most: float = math.inf
    slack: np.ndarray | float = 0.0

    def judged(
        self, game: ExtensiveGame, behaviour: np.ndarray
    ) -> tuple[Answer, tuple[float, float]]:
        """Returns a behaviour as an answer, and a key that is least for the best."""
        shortfalls = game.shortfalls(behaviour)
        regrets = game.regrets(behaviour, shortfalls)
        counts, shares = regrets > self.slack, regrets / game.scales.whole
        rest = float(shares @ counts)
        if 0 < rest <= max(self.tolerance, _SMALL):
            losses = relative_losses(game, behaviour, shortfalls)
            rest = float(losses @ counts[game.tree.infoset_player])
        converged = rest <= self.tolerance
        answer = Answer(behaviour, float(regrets.sum()), self.name, converged)
        return answer, (max(float(shares.sum()), _SMALL), rest)


def first_equilibrium(
    game: ExtensiveGame,
    attempts: Iterable[Attempt],
    start: np.ndarray,
    rng: np.random.Generator,
) -> Answer:
    """Returns the first answer within its tolerance, or else the least regretful."""
    if game.tree.num_sequences == len(game.tree.offsets):
        return Answer(start, 0.0, "forced", True)
    best = None
    for attempt in (each for each in attempts if game.tree.num_sequences <= each.most):
        for behaviour in attempt.method(game, start, rng):
            answer, key = attempt.judged(game, behaviour)
            if answer.converged:
                return answer
            if best is None or key < best[1]:
                best = answer, key
    return (best or Attempt("guess", lambda *_: iter(())).judged(game, start))[0]
