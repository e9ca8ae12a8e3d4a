"""The solution of a run with learned policies, which is its newest policy."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ...core.behaviour import Behaviour
from ...core.intervals import CONFIDENCE, Interval
from ..model import Regrets
from ..tabular.solution import TabularSolution
from .model import FittedModel

# With fewer plays of its own, a solution's payoffs get no interval.
_LEAST_PLAYS = 20
# Its plays may have missed a rare payoff, so all plays' spread counts as so many more.
_PRIOR_PLAYS = 4


@dataclasses.dataclass(frozen=True, eq=False)
class FittedSolution(TabularSolution):
    """Its answer is the policy on the model's tree."""

    model: FittedModel

    @cached_property
    def profile(self) -> list[Behaviour]:
        """The newest policy, as each player's behaviour."""
        return self.model.profile()

    @property
    def regrets(self) -> Regrets:
        """Intervals without an upper bound."""
        unknown = Interval(*np.array([self.answer.regret, 0, np.inf]))
        return Regrets(unknown, unknown)

    def payoffs(self) -> Interval:
        """Returns the mean payoffs (P,) of its own plays, with Student's intervals."""
        own, every = self.model.own_payoffs(), self.model.replay_with().payoffs
        count, means = len(own), (own if len(own) else every).mean(axis=0)
        spread = every.var(axis=0)
        if count < _LEAST_PLAYS or not spread.any():
            return Interval(means, means - np.inf, means + np.inf)
        variance = own.var(axis=0, ddof=1) + _PRIOR_PLAYS * spread / count
        quantile = special.stdtrit(count - 1, (1 + CONFIDENCE) / 2)
        margin = quantile * np.sqrt(variance / count)
        return Interval(means, means - margin, means + margin)

    def by_name(self) -> dict[str, Any]:
        """Returns nothing, as the model stores the policy's networks and tables."""
        return {}
