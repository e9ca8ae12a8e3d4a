"""The measures at an equilibrium, with intervals that allow for its own uncertainty.

The equilibrium is followed into each posterior draw of the payoffs, and a draw of the
measure is evaluated there. The two are drawn apart, as the solver would otherwise seek
out the leaves whose payoffs were drawn too high.
"""

import functools
import math
import zlib
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from ...core import moments
from ...core.intervals import CONFIDENCE, Interval
from ...core.measures import WELFARE
from ..model import Solution
from .member_game import DrawnGames
from .posterior import MOST_DRAWS, DrawnMeasure, Move, Posterior
from .solver import SymmetricSolver

# A measure that fewer of the equilibrium's plays have gets no estimate.
_LEAST_PRESENCE = 0.01
# After n equal values, one as far off as they vary elsewhere may come in 3 plays of n.
# If they have never varied, it takes so many plays to go by that.
_UNSHOWN, _SETTLED_PLAYS, _STEADY_PLAYS = 1.5, 100, 20
# An equilibrium survives in a draw if at most this share of a player's moves are new
# there, and no move that it makes so often is dropped.
_MOST_NEW, _LEAST_KEPT, _RARE = 0.1, 0.05, 0.002


class Measure(Interval):
    """An `estimate` with its 95% interval from `low` to `high`.

    Attributes:
        missing: The share of the equilibrium's plays that lack the measure. The
            estimate is the mean over the others, or NaN if there are none.
    """

    missing: float = 0.0


UNKNOWN = Measure(math.nan, -math.inf, math.inf)  # type: ignore[arg-type]


class Drawn(NamedTuple):
    """A measure's estimate, its draws (B,), and its `missing` share.

    The draws are infinite where nothing bounds it.
    """

    estimate: float
    draws: np.ndarray
    missing: float = 0.0

    def interval(self) -> Measure:
        """Returns the wider of the draws' quantiles and a normal approximation.

        That is of the winsorized draws, so that a rare jump does not decide it.
        """
        low, high, tail = -math.inf, math.inf, (1 - CONFIDENCE) / 2
        if np.isfinite(self.draws).all() and math.isfinite(self.estimate):
            low, high = np.quantile(self.draws, [tail, 1 - tail]).tolist()
            inner = self.draws.clip(low, high)
            margin = special.stdtrit(len(inner) - 1, 1 - tail) * inner.std() / 0.955
            low = float(min(low, inner.mean() - margin, self.estimate))
            high = float(max(high, inner.mean() + margin, self.estimate))
            low, high = (
                (low, high)
                if np.ptp(self.draws)
                else sorted([inner[0].item(), self.estimate])
            )
        found = Measure(self.estimate, low, high)  # type: ignore[arg-type]
        found.missing = self.missing
        return found


class Outcomes:
    """Those at one solution. Each part is worked out on first use."""

    def __init__(self, solution: Solution, most: int) -> None:
        self.solution, self._most = solution, most
        self._measures: dict[str, DrawnMeasure] = {}
        self._drawn: dict[str, Drawn] = {}

    @classmethod
    def of(cls, solution: Solution, most: int = MOST_DRAWS) -> Self:
        """Returns those from at `most` so many draws, which the solution keeps."""
        return solution.derived.setdefault((cls, most), cls(solution, most))

    @functools.cached_property
    def posterior(self) -> Posterior:
        """The solution's."""
        return self.solution.posterior(self._most)

    @functools.cached_property
    def followed(self) -> np.ndarray:
        """(B, S) the equilibrium in each draw."""
        posterior = self.posterior
        if not posterior.is_solved:
            return np.tile(posterior.behaviour, (posterior.draws, 1))
        solver = SymmetricSolver(posterior.games)
        return solver.followed(posterior.behaviour, posterior.draws)

    @functools.cached_property
    def measures(self) -> dict[str, Measure]:
        """By name."""
        names = self.solution.model.measure_names
        return {name: self.drawn(name).interval() for name in names}

    @functools.cached_property
    def moves_made(self) -> dict[Move, float]:
        """How likely a member is to make each move in a play."""
        made = self.posterior.game.moves_made(self.posterior.behaviour[None])[0]
        return dict(zip(self.posterior.moves, made.tolist(), strict=True))

    @functools.cached_property
    def survival(self) -> float | None:
        """The share of draws that have an equilibrium with the same moves."""
        posterior, sequences = self.posterior, self.posterior.game.sequences
        if not posterior.is_solved:
            return None
        made = posterior.game.moves_made(
            np.vstack([posterior.behaviour, self.followed])
        )
        _, first, kinds = np.unique(posterior.kinds, True, True)
        own, *_ = made = np.array([np.bincount(kinds, row, len(first)) for row in made])
        is_dropped = (own >= _LEAST_KEPT) & (made[1:] < _RARE)
        players = np.eye(len(posterior.game.sizes))[
            sequences.player[sequences.state][first]
        ]
        is_new = (made[1:] * (own < _RARE)) @ players > _MOST_NEW
        return float(np.mean(~is_dropped.any(axis=1) & ~is_new.any(axis=1)))

    def drawn(self, name: str) -> Drawn:
        """Returns one of the model's measures."""
        if name not in self._drawn:
            self._drawn[name] = self._draw(name)
        return self._drawn[name]

    def at(self, name: str, behaviour: np.ndarray) -> Drawn:
        """Returns a measure under a fixed behaviour (S,), in the same draws."""
        return self._evaluated(
            name, behaviour, np.tile(behaviour, (self.posterior.draws, 1))
        )

    def _draw(self, name: str) -> Drawn:
        model, payoffs = self.solution.model, self.solution.payoffs()
        structure = model.structure
        is_sum = name == WELFARE and name not in model.everywhere
        if is_sum and structure.constant_sum is not None:
            return Drawn(
                structure.constant_sum, np.full(self._most, structure.constant_sum)
            )
        unbounded = np.full(self._most, np.inf)
        rng = self._generator(name, 0)
        if is_sum:
            total = float(
                payoffs.estimate @ (structure.sizes or np.ones(structure.num_players))
            )
            if not np.isfinite(payoffs.high).all():
                return Drawn(total, unbounded)
            draws = self._evaluated(name, self.posterior.behaviour, self.followed).draws
            return Drawn(
                total, draws + self._optimism() * rng.standard_normal(len(draws))
            )
        count, total, *_ = totals = model.measured.get(name, np.zeros(4))
        if not count:
            return Drawn(math.nan, unbounded, 1.0)
        found = self._evaluated(name, self.posterior.behaviour, self.followed)
        if not np.isfinite(payoffs.high).all():
            found = found._replace(draws=unbounded)
        if moments.deviation(totals) or math.isnan(found.estimate):
            return found
        if not (spread := model.spread_of(name)) and count < _SETTLED_PLAYS:
            return Drawn(float(total / count), unbounded, found.missing)
        hidden = _UNSHOWN * spread / count * rng.standard_normal(len(found.draws))
        jump = model.jump_of(name, total / count)
        hidden += jump / count * rng.standard_exponential(len(hidden))
        if count < _STEADY_PLAYS:
            return found._replace(draws=found.draws + hidden)
        return Drawn(float(total / count), total / count + hidden, found.missing)

    def _evaluated(self, name: str, behaviour: np.ndarray, drawn: np.ndarray) -> Drawn:
        if name not in self._measures:
            self._measures[name] = self.posterior.measure(name)
        sums, presence, centre, weights, misfit = self._measures[name]

        def means(games: DrawnGames) -> np.ndarray:
            return (
                np.vstack([games.game.totals(behaviour[None]), games.totals(drawn)])
                @ weights
            )

        shares = means(presence) if presence else np.ones(1)
        values = centre + means(sums) / shares.clip(_LEAST_PRESENCE)
        if shares[0] < _LEAST_PRESENCE:
            return Drawn(math.nan, np.full(len(drawn), np.inf), 1.0)
        errors = misfit * self._generator(name, 1).standard_normal(len(drawn))
        missing = float(max(1 - shares[0], 0))
        return Drawn(float(values[0]), values[1:] + errors, missing)

    def _generator(self, name: str, stream: int) -> np.random.Generator:
        mark = zlib.crc32(name.encode(errors="replace"))
        return np.random.default_rng([mark, self.solution.model.mark, stream])

    def _optimism(self) -> float:
        """Returns by how much solving a draw overrates the welfare (Efron's optimism).

        Solving the estimate has overrated it about as much.
        """
        posterior, followed = self.posterior, self.followed
        if (followed == posterior.behaviour).all():
            return 0.0
        games = posterior.games
        fixed = np.broadcast_to(posterior.behaviour, followed.shape)
        moved, stayed = (
            games.totals(x) - games.game.totals(x) for x in (followed, fixed)
        )
        return max(float((moved - stayed).mean(axis=0) @ games.sizes), 0.0)
