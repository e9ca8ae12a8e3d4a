"""The sampling rule for learned policies: the solution is played as it is."""

from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from ...core.requests import Request
from ...core.rules import Profile
from ...solvers.named import Solution
from ..tabular.sampling.base import Situation


class OwnPlays:
    """A `Sampling` whose plays measure the solution's payoffs, and teach the next."""

    growth: ClassVar[float] = 20
    solves_roughly: ClassVar[bool] = False
    can_replay: ClassVar[bool] = True
    borrows: ClassVar[bool] = True

    def requests(
        self, at: Situation, plays: int, rng: np.random.Generator
    ) -> Iterable[Request]:
        """Returns all plays for the newest profile."""
        profile = tuple(each[-1] for each in at.model.population.strategies)
        return [Request(profile, plays, indices=at.responses)]

    def is_unfinished(
        self, solution: Solution, responses: Profile, plays: int | None
    ) -> bool:
        """Returns true, as networks never stop changing."""
        return True
