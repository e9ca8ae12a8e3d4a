"""The protocol for the rules that say which profiles get an iteration's plays."""

import dataclasses
from collections.abc import Iterable
from typing import ClassVar, Protocol

import numpy as np

from ....core.requests import Request
from ....core.rules import Profile
from ....solvers.named import Solution
from ..model.base import Model

Cell = tuple[int, ...]
"""A profile, as the index of each player's strategy."""


@dataclasses.dataclass(frozen=True, eq=False)
class Situation:
    """Where an iteration stands before a round of plays.

    Attributes:
        model: The model, with the iteration's new strategies in it.
        old: Each player's number of strategies before those.
        responses: The index of each player's last best response.
        solution: The latest solution, if there is one.
        round: Counted from 0 within the iteration.
        is_last: Whether the iteration uses up the run's total.
    """

    model: Model
    old: Cell
    responses: Cell
    solution: Solution | None
    round: int
    is_last: bool


class Sampling(Protocol):
    """A way to spend an iteration's plays, in rounds with a solution after each.

    Attributes:
        growth: Under a total, the last iteration's plays over the first's.
        solves_roughly: Whether `auto` may stop short of an exact equilibrium.
        can_replay: Whether it has use for more plays without new strategies. It then
            also keeps testing earlier solutions, so a run may fall back on one.
        borrows: Whether by default estimates lean on each other, and the model on
            the oracle's episodes. That makes them better, but no longer unbiased.
    """

    growth: ClassVar[float]
    solves_roughly: ClassVar[bool]
    can_replay: ClassVar[bool]
    borrows: ClassVar[bool]

    def requests(
        self, at: Situation, plays: int, rng: np.random.Generator
    ) -> Iterable[Request]:
        """Returns one round's requests, for some or all of the `plays` left."""

    def is_unfinished(
        self, solution: Solution, responses: Profile, plays: int | None
    ) -> bool:
        """Returns whether to go on at `plays` an iteration, with no response new."""
