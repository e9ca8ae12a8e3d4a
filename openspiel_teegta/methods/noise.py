"""How far means of noisy payoffs may be off, for every method's posterior.

A few draws from a skewed distribution mostly have a low mean and a low variance. So a
leaf's variance and skewness are moderated by those of the noisier leaves (empirical
Bayes), its margins are Student's, and that on the side of the long tail is longer, as
in a Cornish-Fisher expansion. No such interval is exact for every distribution (Bahadur
and Savage, 1956). The coverage of these is measured in benchmarks/noise.py.
"""

import dataclasses
import math
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from ..core.intervals import CONFIDENCE, normal_quantile
from ..core.scales import ROUNDING

# The other leaves count for so many plays. More is steadier, and slower to believe that
# a leaf is quiet. They fade once a payoff that comes in 1 play of 20 would have shown.
_PRIOR_PLAYS, _FADING_PLAYS = 4, 60
# For a leaf with so many times less variance they may fade sooner, down to these plays.
_QUIET, _LEAST_FADING = 10, 8
# However many leaves there are, one may differ from them. With fewer degrees of freedom
# than the least, margins grow faster than their coverage.
_MOST_PRIOR_FREEDOM, _LEAST_FREEDOM = 20, 1.4
# The expansion has about 0.4 here. But a sample's skewness is too low just where its
# mean is, as it lacks the large payoffs, and a small sample's by this share more. More
# of either is safer, and wider for normal noise.
_TAIL, _CENSORED = 1.3, 1.5
# A mean that is more skewed rests on one large payoff, and this covers a Poisson count.
_MOST_SKEW = 0.6
# So few leaves cannot show that noise is not skewed. More is safer, and costs plays.
_FEW_LEAVES = 12
# See `Residuals.cautious`: the weight of unequal variances, and the plays after which a
# leaf's own variance stands. More is safer and wider.
_UNEQUAL, _FEW_PLAYS = 30, 40
# It raises a variance to at most these multiples of the spread and of itself.
_MOST_SPREADS, _MOST_RAISE = 3, 30
# Few leaves say little about each other's noise, so there a move needs more plays: this
# many over the number of leaves. With two, a one-in-twenty payoff then shows.
_SETTLING_PLAYS, _MOST_SETTLING = 120, 60
# From this total on, that floor grows. Sooner finds more, and costs more plays.
_GROWING_FROM = 100

BIAS_AT_TIES = 2.0
"""Among moves that are truly equal, selection bias is this multiple of its estimate."""


class Noise(NamedTuple):
    """The errors of some payoffs, or of estimates from them. Arrays of one shape.

    Attributes:
        variance: Their estimated variance.
        own: The relative error of that, by each one's own plays: 1 / sqrt(freedom).
        common: The same by the prior, which all of them share.
        tail: The third cumulant over the variance: about the size of a rare payoff.
    """

    variance: np.ndarray
    own: np.ndarray
    common: np.ndarray
    tail: np.ndarray

    def at(self, *places: np.ndarray | int) -> Self:
        """Returns some of them."""
        return type(self)(*(each[places] for each in self))

    def of_means(self, plays: np.ndarray) -> Self:
        """Returns the errors of means of so many plays."""
        return self._replace(variance=self.variance / plays, tail=self.tail / plays)

    def summed(self, weights: np.ndarray, sums: np.ndarray, size: int) -> Self:
        """Returns the errors of `size` weighted sums, of which each is in one."""
        parts = weights**2 * self.variance
        variance = np.bincount(sums, parts, size)
        shares = parts / np.where(variance > 0, variance, 1)[sums]
        return self._replace(
            variance=variance,
            own=np.sqrt(np.bincount(sums, (shares * self.own) ** 2, size)),
            common=np.bincount(sums, shares * self.common, size),
            tail=np.bincount(sums, shares * weights * self.tail, size),
        )

    def deviations(self, confidence: float = CONFIDENCE) -> np.ndarray:
        """Returns (2, ...) the scales, below and above, of a split normal posterior.

        It has the right margins for a two-sided interval at this level.
        """
        z, scale = normal_quantile(confidence), np.sqrt(self.variance)
        # Satterthwaite's degrees of freedom, and Wallace's formula for t's quantile.
        freedom = 1 / np.clip(self.own**2 + self.common**2, 1e-9, 1 / _LEAST_FREEDOM)
        exponent = (z * (8 * freedom + 3) / (8 * freedom + 1)) ** 2 / freedom
        tails = np.clip([-self.tail, self.tail], 0, _MOST_SKEW * scale)
        return scale * np.sqrt(freedom * np.expm1(exponent)) / z + _TAIL * z * tails


def split_normal(normal: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """Turns standard normal draws into those of errors with these `deviations`."""
    return normal * np.where(normal < 0, *deviations)


@dataclasses.dataclass(frozen=True, eq=False)
class Residuals:
    """How the payoffs of P players differ from their estimates at L leaves.

    Attributes:
        freedom: (L, 1) the degrees of freedom at each leaf.
        squares: (L, P) the sums of squares.
        cubes: (L, P) those of cubes.
        spread: (P,) the variance of payoffs over all leaves.
    """

    freedom: np.ndarray
    squares: np.ndarray
    cubes: np.ndarray
    spread: np.ndarray

    @cached_property
    def moderated(self) -> Noise:
        """(L, P) the noise of one play."""
        free, prior = self.freedom, self._prior
        weights = _PRIOR_PLAYS * fading(free) * self._plausibility
        borrowed = weights * prior.variance
        total = self.squares + borrowed
        # Skew matters as the variance falls with the mean. A borrowed one does not,
        # so the prior's skew counts only as far as that prior is itself in doubt.
        tail = _share(borrowed, total) * prior.tail * prior.common**2
        tail += _share(self._cumulants, total)
        return Noise(
            total / (free + weights),
            _share(self.squares, total) / np.sqrt(np.maximum(free, 1)),
            _share(borrowed, total) * prior.common,
            tail * (1 + _CENSORED * fading(free)) * self._skew_weight,
        )

    def cautious(self, sizes: np.ndarray) -> Noise:
        """Returns the same with the noise that a leaf's few plays may not have shown.

        That is as large as the `spread`. If k leaves were played again, the next is
        unlike them with probability 1 / (k + 2), and more often if they are unlike each
        other. The largest payoffs' `sizes` (P,) tell noise from rounding.
        """
        noise, free = self.moderated, self.freedom
        unlike = free.any() / (np.count_nonzero(free >= 1) + 2)
        least = np.minimum(unlike * (1 + _UNEQUAL * self.heterogeneity), _MOST_SPREADS)
        least = least * self.spread * np.maximum(1 - free / _FEW_PLAYS, 0) ** 2
        most = np.where(free < 1, np.inf, _MOST_RAISE * noise.variance)
        variance = np.maximum(noise.variance, np.minimum(least, most))
        # Of a single play's noise nothing is known, not even its order of magnitude.
        guessed = _share(variance - noise.variance, variance) * (free < 1)
        common = (1 - guessed) * noise.common + guessed
        is_steady = self._prior.variance <= np.square(ROUNDING * sizes)
        hidden = unlike * self.spread * _PRIOR_PLAYS / (free + 1 + _PRIOR_PLAYS)
        return Noise(
            np.where(is_steady, hidden, variance),
            *(each * ~is_steady for each in (noise.own, common, noise.tail)),
        )

    @property
    def _skew_weight(self) -> np.ndarray:
        """(P,) 1, or less if many leaves show equal variances and no skew together.

        Each one's skewness is then a matter of chance, and would only misdirect plays.
        """
        free = self.freedom
        usual = self.squares.sum(axis=0) / max(free.sum(), 1)
        skewness = _share(_share(self.cubes.sum(axis=0), usual), np.sqrt(usual))
        by_chance = 6 * (free * np.maximum(free - 1, 0) / (free + 1)).sum()
        beyond = _share(np.maximum(skewness**2 - 4 * by_chance, 0), skewness**2)
        few = _FEW_LEAVES / max(int((free >= 1).sum()), 1)
        return np.minimum(few + beyond + self.heterogeneity, 1)

    @property
    def _plausibility(self) -> np.ndarray:
        """(L, P) how well the prior explains a leaf that varies, but far less.

        It does if its noise is mostly that of rare payoffs, which come about once in
        as many plays as the square of its skewness.
        """
        prior = self._prior
        ratio = _share(_share(self.squares, self.freedom), prior.variance)
        quiet = np.maximum(1 - _QUIET * ratio, 0) * (ratio > ROUNDING)
        rarity = _share(prior.tail**2, prior.variance)
        return np.exp(-self.freedom * quiet / (_LEAST_FADING + 3 * rarity))

    @cached_property
    def _cumulants(self) -> np.ndarray:
        """(L, P) unbiased third cumulants, times the degrees of freedom."""
        free = self.freedom
        return self.cubes * (free > 1) * (free + 1) / np.maximum(free - 1, 1)

    @cached_property
    def _prior(self) -> Noise:
        """(P,) the leaves' noise, each weighted by its variance.

        That is the usual noise if all are alike, and else that of the noisier ones.
        """
        free = self.freedom
        # The few leaves that most plays go to must not speak for all of the others.
        weights = _share(np.minimum(free, _PRIOR_PLAYS), free)
        total = (weights * self.squares).sum(axis=0)
        shares = _share(weights * self.squares, total)
        # With f degrees of freedom, weighting a variance by itself raises it by 2 / f.
        variance = (shares * self.squares / (free + 2)).sum(axis=0)
        doubt = (shares**2 / np.clip(free, 1, _PRIOR_PLAYS)).sum(axis=0)
        return Noise(
            variance if free.any() else self.spread,
            0 * doubt,
            np.sqrt(np.maximum(doubt, 1 / _MOST_PRIOR_FREEDOM)),
            _share((weights * self._cumulants).sum(axis=0), total),
        )

    @cached_property
    def heterogeneity(self) -> np.ndarray:
        """(P,) the share of Bartlett's statistic that equal variances cannot give."""
        again = self.freedom[:, 0] >= 1
        free, squares = self.freedom[again], self.squares[again]
        usual = squares.sum(axis=0) / max(free.sum(), 1)
        ratios = np.maximum(_share(squares / free, usual), 1e-3)
        terms = free * (ratios - 1 - np.log(ratios)) / (1 + 1 / (3 * free))
        expected = 1.2 * (len(free) - 1) + math.sqrt(len(free))
        return _share(np.maximum(terms.sum(axis=0) - expected, 0), terms.sum(axis=0))


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.where(whole > 0, whole, np.inf)


def fading(plays: np.ndarray) -> np.ndarray:
    """Returns a weight from 1 to 0 for what so many plays may not have shown."""
    return np.exp(-plays / _FADING_PLAYS)


class Floor(NamedTuple):
    """The plays of every likely move, however bad it looks.

    Attributes:
        wanted: What sampling aims at. It grows as the root of the total (forced
            exploration), so that no move is dropped for good.
        needed: What a run may stop on. It lags, as sampling cannot keep quite up.
    """

    wanted: float
    needed: float

    @classmethod
    def of(cls, total: float, leaves: int) -> Self:
        """Returns that after `total` plays, which have visited so many leaves."""
        growth = math.sqrt(total / _GROWING_FROM)
        first = min(_SETTLING_PLAYS / max(leaves, 1), _MOST_SETTLING)
        return cls(first * max(growth, 1), first * max(growth / 2, 1))


def selection_bias(
    chances: np.ndarray, variances: np.ndarray, rivals: np.ndarray
) -> np.ndarray:
    """Returns by how much moves are overrated for having been picked by their means.

    It is the mean of a truncated normal (the inverse Mills ratio).

    Args:
        chances: Each one's of being the best at its state.
        variances: Those of their errors.
        rivals: The same for the other moves there, weighted by their chances.
    """
    chances = np.clip(chances, 0.05, 1)
    density = np.exp(-(special.ndtri(chances) ** 2) / 2) / math.sqrt(2 * math.pi)
    return _share(variances, np.sqrt(variances + rivals)) * density / chances
