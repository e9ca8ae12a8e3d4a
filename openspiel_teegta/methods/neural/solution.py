"""The solution of a run with learned policies, which is its newest policy."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ...core.behaviour import Behaviour
from ...core.game import ExtensiveGame
from ...core.intervals import CONFIDENCE, Interval, normal_quantile
from ...core.rules import TERMINAL
from ...core.tree import Tree
from ..equilibria.member_game import DrawnGames
from ..equilibria.posterior import DrawnMeasure, Posterior
from ..model import Regrets
from ..tabular.posterior.games import TreeGame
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
        return _student(own, every)

    @property
    def is_searched(self) -> bool:
        """Its tree holds too little of the game to solve."""
        return False

    is_redrawn = is_searched

    def posterior(self, most: int) -> Posterior:
        """Returns draws of the means of its own plays."""
        return _OwnPlays(self.model, most)

    def by_name(self) -> dict[str, Any]:
        """Returns nothing, as the model stores the policy's networks and tables."""
        return {}


class _OwnPlays(Posterior):
    """A game without moves, whose one leaf is the newest policy."""

    is_solved, moves = False, ()

    def __init__(self, model: FittedModel, draws: int) -> None:
        self._model, self.structure, self.draws = model, model.structure, draws
        self.behaviour, self.game = np.zeros(0), self.games.game

    @cached_property
    def games(self) -> DrawnGames:
        """The draws of the payoffs."""
        return self._drawn(
            _student(self._model.own_payoffs(), self._model.replay_with().payoffs)
        )

    def measure(self, name: str) -> DrawnMeasure:
        """Returns Student's posterior."""
        model, weights = self._model, np.eye(self.structure.num_players)[0]
        own = model.own_payoffs().sum(axis=1)
        every = model.replay_with().payoffs.sum(axis=1)
        if name in model.measured:
            own = model.own_measures().get(name, np.full(len(own), np.nan))
            count, total, *_ = model.measured[name]
            every = total / count + model.spread_of(name) * np.array([-1, 1])
        found = _student(own[~np.isnan(own), None], every[:, None])
        share = np.mean(~np.isnan(own), keepdims=True) if len(own) else np.ones(1)
        share = np.maximum(share, 1e-9)
        presence = self._drawn(Interval(share, share, share))
        return DrawnMeasure(
            self._drawn(Interval(*np.multiply(found, share))), presence, 0.0, weights
        )

    def _drawn(self, found: Interval) -> DrawnGames:
        players, leaf = self.structure.num_players, np.array([-1])
        tree = Tree(players, leaf, np.array([TERMINAL]), leaf)
        game = ExtensiveGame(tree, np.ones(1), found.estimate * np.ones((1, players)))
        normal = special.ndtri((np.arange(self.draws) + 0.5) / self.draws)
        # NaN passes through sums in silence, and leaves the interval without bounds.
        margin = np.where(np.isfinite(found.high), found.high - found.estimate, np.nan)
        scale = margin / normal_quantile(CONFIDENCE)
        return DrawnGames(TreeGame(game), np.outer(normal, scale * np.ones(players)))


def _student(own: np.ndarray, every: np.ndarray) -> Interval:
    """Returns the means of some plays (n, k), given the numbers of all."""
    count, means = len(own), (own if len(own) else every).mean(axis=0)
    spread = every.var(axis=0)
    if count < _LEAST_PLAYS or not spread.any():
        return Interval(means, means - np.inf, means + np.inf)
    variance = own.var(axis=0, ddof=1) + _PRIOR_PLAYS * spread / count
    quantile = special.stdtrit(count - 1, (1 + CONFIDENCE) / 2)
    margin = quantile * np.sqrt(variance / count)
    return Interval(means, means - margin, means + margin)
