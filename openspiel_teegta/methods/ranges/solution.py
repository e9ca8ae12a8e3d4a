"""A solution of a model with ranges."""

import dataclasses
import itertools
import math
from functools import cached_property
from typing import Any

from ...core.behaviour import Behaviour
from ...core.intervals import Interval
from ...solvers.answer import Answer
from ..equilibria.posterior import Move, Posterior
from ..model import Regrets, Solution
from .estimate import Estimate
from .inference import Inference
from .model import RangeModel
from .posterior import RangePosterior
from .profile import NumberProfile, state_of
from .solver import Found, RangeSolver

# The model's regret, in the payoffs' spread over the root of the plays, up to which a
# solution counts as found. Less warns of solutions that the noise has blurred anyway.
_CLOSE = 0.05


@dataclasses.dataclass(frozen=True, eq=False)
class RangeSolution(Solution):
    """The `numbers` that are played, in the `estimate` as it was then."""

    model: RangeModel
    estimate: Estimate
    numbers: NumberProfile

    @classmethod
    def of(cls, model: RangeModel, found: Found) -> "RangeSolution":
        """Returns what the solver has found in the model as it stands."""
        estimate = model.estimate()
        is_close = (found.gains / estimate.units).mean() <= _CLOSE / math.sqrt(
            model.kept.size
        )
        facts = float(found.gains @ model.structure.sizes), found.method, bool(is_close)
        return cls(model, Answer(found.profile.shares, *facts), estimate, found.profile)

    @cached_property
    def others(self) -> list["RangeSolution"]:
        """The pure equilibria that best responses lead to from the ranges' ends."""
        found = RangeSolver(self.estimate, None).unlike(self.numbers)
        every = (RangeSolution.of(self.model, each) for each in found)
        return [each for each in every if each.answer.converged]

    def posterior(self, most: int) -> RangePosterior:
        """Returns at most so many draws of the model."""
        parts = self.model.kept, self.numbers, self.inference.curves
        return RangePosterior(self.estimate, *parts, most)

    def mixture(self, posterior: Posterior) -> dict[Move, float]:
        """Leaves out the numbers of the grid, and the states after them."""
        sequences = posterior.game.sequences
        is_played = (sequences.realization(posterior.behaviour) > 0).tolist()
        return dict(itertools.compress(super().mixture(posterior).items(), is_played))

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
