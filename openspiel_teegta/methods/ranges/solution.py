"""A solution of a model with ranges."""

import dataclasses
from functools import cached_property
from typing import Any

from ...core.behaviour import Behaviour
from ...core.intervals import Interval
from ..model import Regrets, Solution
from .estimate import Estimate
from .inference import Inference
from .model import RangeModel
from .profile import NumberProfile, state_of


@dataclasses.dataclass(frozen=True, eq=False)
class RangeSolution(Solution):
    """The `numbers` that are played, in the `estimate` as it was then."""

    model: RangeModel
    estimate: Estimate
    numbers: NumberProfile

    @cached_property
    def profile(self) -> list[Behaviour]:
        """Each player's policy."""
        structure = self.model.structure
        self.model.solved = [state_of(structure, key) for key in self.numbers.table]
        return [Behaviour([self.numbers], [0])] * structure.num_players

    @cached_property
    def inference(self) -> Inference:
        """What the plays say of it."""
        return Inference(self.estimate, self.numbers)

    @property
    def regrets(self) -> Regrets:
        """The model holds every number, so the two intervals are one."""
        return Regrets(self.inference.regret, self.inference.regret)

    def payoffs(self) -> Interval:
        """Returns a member's payoff (P,) for each player, with the intervals."""
        return self.inference.payoffs

    def size(self) -> dict[str, Any]:
        """Returns the moves on offer, and the leaves of the best responses' trees."""
        return {
            "strategies": sum(map(len, self.numbers.offers.values())),
            "leaves": self.inference.leaves,
            "holes": 0,
            "hole_probability": 0.0,
        }

    def by_name(self) -> dict[str, Any]:
        """Returns its table."""
        return {"numbers": self.numbers.stored(self.model.structure)}
