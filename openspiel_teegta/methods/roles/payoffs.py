"""A member's payoff at each leaf, as a function of what the others did.

It is a Bayesian linear regression on the `Features`, with prior variances by maximum
marginal likelihood, plus a random effect for each profile of counts. A random effect
can be told from noise where a profile was played again.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ..smooth.inputs import numeric_moves
from .features import Features, Kind
from .profiles import CountProfiles
from .tree import RoleTree
from .trend import Trend

_MOST_EFFECTS, _BLOCK, _KEPT_NUMBERS = 30_000, 20_000, 12_000_000
# The sample and the rounds that fit the variances. More are more exact, and slower.
_PILOT_LEAVES, _PILOT_PROFILES, _PILOT_ROUNDS = 12, 2500, 8
# A leaf's variance shrinks to the usual one as if by so many plays: bias for variance.
_PRIOR_PLAYS = 10
# The intercept's prior is all but flat. A floor on the noise keeps factors well posed.
_WIDE, _LEAST_NOISE = 100.0, 1e-7
# Beside a trend, the features count if they raise the log marginal likelihood by so
# much, and a leaf's own mean if it differs at this level. Sooner adds noise to each.
_LEAST_EVIDENCE, _FALSE_ALARMS, _NOTHING = 10.0, 0.01, 1e-8


@dataclasses.dataclass
class PayoffScales:
    """What is learnt about a player's payoffs as a whole.

    Its variances are shares of each leaf's own, as some leaves are far noisier.

    Attributes:
        centre: Their mean.
        unit: Their standard deviation, or 0 if all were alike.
        noise: The variance of a group of weight 1, around its profile's value.
        effect: That of a profile's random effect.
        prior: (kinds,) that of a coefficient.
    """

    centre: float
    unit: float
    noise: float = 1.0
    effect: float = 0.0
    prior: np.ndarray = dataclasses.field(default_factory=lambda: np.ones(len(Kind)))


class _Sums(NamedTuple):
    """What a regression needs of a leaf's profiles, which are weighted."""

    kinds: np.ndarray
    gram: np.ndarray
    moments: np.ndarray
    squares: float
    profiles: int
    within: float  # Squared deviations within profiles, and their degrees of freedom.
    repeats: int


class Payoffs:
    """Is fitted on creation. If `plain` or without noise, profiles keep their means.

    With a `trend` it fits what that leaves, and shrinks the leaves' intercepts too.

    Attributes:
        scales: Each player's.
        units: (L,) the standard deviation of each leaf's payoffs.
        variances: (L,) their variance by the leaf's own plays alone.
        follows_trend: Whether there is one, and next to no leaf departs from it.
        rests_on_trend: Whether it may do without the leaves' own regressions, as a fine
            list's leaves are too many for those. Otherwise it is just their prior mean.
        doubts: (L,) how far a trend may be off there, as a share of the variance.
        coefficients: (L, D) the real part of their product with the features is the
            regression.
        residuals: (C,) each profile's mean less the regression.
        trust: (C,) the share of that which is taken for its random effect.
        weights: (C,) each profile's in the regression.
        leverage: (C,) about how far the regression follows each profile.
    """

    def __init__(
        self,
        tree: RoleTree,
        profiles: CountProfiles,
        features: Features,
        plain: bool,
        trend: Trend | None = None,
    ) -> None:
        self._tree, self._features, self._whole = tree, features, profiles
        self._profiles = trend.residuals(profiles) if trend else profiles
        self._has_trend = self.follows_trend = bool(trend)
        self.rests_on_trend = bool(trend) and bool(numeric_moves(tree.structure))
        self.coefficients = np.zeros((len(tree), features.size), np.complex128)
        self.residuals, self.trust, self.leverage = np.zeros((3, len(profiles.leaf)))
        self.weights = profiles.total.astype(float)
        self._centres, self.units, self.variances, self.doubts = np.zeros(
            (4, len(tree))
        )
        self._factors: dict[int, np.ndarray] = {}
        self.scales = list(map(self._fit, range(tree.structure.num_players)))
        if plain or profiles.are_steady:
            self.trust[:] = 1
            for scales in self.scales:
                scales.effect = scales.effect or scales.noise / self.weights.mean()
        elif np.count_nonzero(self.trust) > _MOST_EFFECTS:
            self.trust[np.argsort(-self.trust, kind="stable")[_MOST_EFFECTS:]] = 0

    def blocks(self, leaf: int, step: int = 1) -> Iterator[tuple[slice, np.ndarray]]:
        """Yields every `step`th profile of a leaf, in blocks, with their columns."""
        profiles, span = self._profiles, self._profiles.at(leaf)
        for start in range(span.start, span.stop, _BLOCK * step):
            part = slice(start, min(start + _BLOCK * step, span.stop), step)
            counts = profiles.counts[profiles.example[part]]
            yield part, self._features.design(self._tree.history[leaf], counts)

    def solved(self, leaf: int, values: np.ndarray) -> np.ndarray:
        """Returns the posterior covariance of a leaf's coefficients times values."""
        scales = self.scales[self._tree.player[leaf]]
        factor = self._factors.get(leaf)
        if factor is None:
            factor = _factor(self._sums(leaf), scales)
        solution = linalg.cho_solve((factor, True), values, check_finite=False)
        return scales.noise * solution

    def _fit(self, player: int) -> PayoffScales:
        profiles = self._profiles
        own = np.flatnonzero(self._tree.player[profiles.leaf] == player)
        leaves = np.unique(profiles.leaf[own])
        scales = _first_scales(self._whole, own)
        if not self._has_trend:
            self.coefficients[self._tree.player == player, 0] = scales.centre
        if not scales.unit:
            return scales
        self._standardise(own, leaves, scales.unit)
        self._learn(leaves, scales, False)
        self._regress(leaves, scales)
        noise, effect = self._noise_and_effect(own)
        if effect:
            self.weights[own] = 1 / (effect + noise / profiles.total[own])
            self.weights[own] /= self.weights[own].mean()
            self._learn(leaves, scales, True)
            self._regress(leaves, scales)
            # What the second regression leaves of the effects is known no better.
            scales.effect = effect = max(self._noise_and_effect(own)[1], effect / 4)
            self.trust[own] = effect / (effect + noise / profiles.total[own])
        return scales

    def _standardise(self, own: np.ndarray, leaves: np.ndarray, unit: float) -> None:
        """Finds the leaves' means, and their spreads, drawn towards the usual one."""
        profiles, size = self._profiles, len(self._tree)
        leaf, total = profiles.leaf[own], profiles.total[own]
        mass = np.bincount(leaf, total, size)[leaves]
        means, visits = profiles.mean[own], profiles.visits[leaves]
        self._centres[leaves] = np.bincount(leaf, total * means, size)[leaves] / mass
        squares = profiles.squares[own] + total * (means - self._centres[leaf]) ** 2
        squares = np.bincount(leaf, squares, size)[leaves] / mass * visits
        usual = (squares.sum() + unit**2) / (visits.sum() - len(leaves) + 1)
        shrunk = (squares + _PRIOR_PLAYS * usual) / (visits - 1 + _PRIOR_PLAYS)
        self.units[leaves] = np.sqrt(shrunk)
        self.variances[leaves] = squares / np.maximum(visits - 1, 1)
        if self._has_trend:
            gaps = np.square(self._centres[leaves] / self.units[leaves])
            is_alike = gaps * visits < special.chdtri(1, _FALSE_ALARMS / len(leaves))
            self._centres[leaves[is_alike]] = 0
            self.follows_trend &= bool(is_alike.mean() > 0.95)
            self.doubts[leaves] = np.maximum(gaps * is_alike, 1 / visits)

    def _noise_and_effect(self, own: np.ndarray) -> tuple[float, float]:
        """Returns two variances from the profiles that were played again."""
        profiles = self._profiles
        if len(again := own[profiles.size[own] > 1]) < 4:
            return 0.0, 0.0
        units = self.units[profiles.leaf[again]]
        noises = profiles.squares[again] / (profiles.size[again] - 1) / units**2
        excess = (self.residuals[again] / units) ** 2 - noises / profiles.total[again]
        weights = np.minimum(profiles.size[again] - 1, 30) ** 1.5
        effect = np.average(excess, weights=weights)
        error = np.linalg.norm(weights * (excess - effect)) / weights.sum()
        noise = np.average(noises, weights=profiles.size[again] - 1)
        # A few effects vary too much to show by that test, unless the noise is small.
        by_noise = np.maximum(noises, noise) / profiles.total[again] * weights
        error = min(error, 4 * np.linalg.norm(by_noise) / weights.sum())
        is_real = effect > max(2 * error, 10 * _LEAST_NOISE)
        return noise, effect if is_real else 0.0

    def _learn(self, leaves: np.ndarray, scales: PayoffScales, effects: bool) -> None:
        """Finds the variances under which a sample of the profiles is most likely.

        Without random `effects`, a repeated profile shows the noise directly.
        """
        ranked = leaves[np.argsort(-self._profiles.visits[leaves], kind="stable")]
        # The leaves that are played most, and some of the others.
        first, rest = np.split(ranked, [_PILOT_LEAVES // 2])
        rest = rest[:: max(len(rest) // _PILOT_LEAVES, 1)][: _PILOT_LEAVES // 2]
        sums = [self._sums(leaf, _PILOT_PROFILES) for leaf in (*first, *rest)]
        kinds = np.concatenate([each.kinds for each in sums])
        sizes = np.maximum(np.bincount(kinds, minlength=len(Kind)) / len(sums), 1)
        profiles = sum(each.profiles for each in sums)
        mass = sum(each.gram[0, 0] for each in sums) / profiles
        within = 0 if effects else sum(each.within for each in sums)
        repeats = 0 if effects else sum(each.repeats for each in sums)
        start = 0.3 * mass * profiles / (profiles + repeats)
        scales.noise, scales.prior = start, 0.3 / sizes
        flat = [] if self._has_trend else [Kind.CONSTANT]
        scales.prior[flat] = _WIDE
        for _ in range(_PILOT_ROUNDS):
            used, squares, misfit = *np.zeros((2, len(Kind))), 0.0
            for each in sums:
                inverse = linalg.lapack.dpotri(_factor(each, scales), lower=True)[0]
                spread, moments = np.diag(inverse).copy(), each.moments
                fitted = inverse @ moments + inverse.T @ moments - spread * moments
                shares = 1 - _ridge(each, scales) * spread
                used += np.bincount(each.kinds, np.maximum(shares, 0), len(Kind))
                squares += np.bincount(each.kinds, fitted**2, len(Kind))
                misfit += each.squares - fitted @ (2 * moments - each.gram @ fitted)
            # MacKay's updates. Little evidence leaves a variance where it started.
            freedom = max(profiles - used.sum(), 0) + repeats
            noise = (max(misfit, 0) + within + start) / (freedom + 1)
            scales.noise = max(noise, _LEAST_NOISE * mass)
            # An effect that the sample is just too small to show may still be there.
            least = scales.noise / mass * len(sums) / profiles / sizes
            prior = (squares + 0.1 * scales.prior) / (used + 0.1)
            scales.prior = np.clip(
                prior, _NOTHING if self.rests_on_trend else least, 1e3
            )
            scales.prior[flat] = _WIDE
        if (
            self.rests_on_trend
            and sum(_evidence(x, scales) for x in sums) < _LEAST_EVIDENCE
        ):
            scales.prior[:] = _NOTHING
        else:
            self.follows_trend = False

    def _regress(self, leaves: np.ndarray, scales: PayoffScales) -> None:
        for leaf in leaves.tolist():
            span = self._profiles.at(leaf)
            is_small = span.stop - span.start <= _BLOCK
            blocks = list(self.blocks(leaf)) if is_small else []
            sums = self._sums(leaf, blocks=blocks)
            factor = _factor(sums, scales)
            has_room = len(self._factors) * factor.size < _KEPT_NUMBERS
            if has_room or leaf in self._factors:
                self._factors[leaf] = factor
            spread = np.diag(linalg.lapack.dpotri(factor, lower=True)[0])
            used = (1 - _ridge(sums, scales) * spread).sum()
            self.leverage[span] = min(used / sums.profiles, 1)
            fitted = self.units[leaf] * linalg.cho_solve((factor, True), sums.moments)
            fitted[0] += self._centres[leaf]
            columns = self._features.columns(self._tree.history[leaf])
            self.coefficients[leaf, columns.features] = columns.complex(fitted)
            for part, design in blocks or self.blocks(leaf):
                self.residuals[part] = self._profiles.mean[part] - design @ fitted

    def _sums(
        self, leaf: int, most: int = 0, blocks: Sequence[tuple[slice, np.ndarray]] = ()
    ) -> _Sums:
        kinds = self._features.columns(self._tree.history[leaf]).kinds
        span = self._profiles.at(leaf)
        step = -((span.start - span.stop) // most) if most else 1
        gram, moments = np.zeros((len(kinds), len(kinds))), np.zeros(len(kinds))
        squares, count, within, repeats = 0.0, 0, 0.0, 0
        for part, design in blocks or self.blocks(leaf, step):
            roots = np.sqrt(self.weights[part])
            centred = self._profiles.mean[part] - self._centres[leaf]
            targets = roots * centred / self.units[leaf]
            design = design * roots[:, None]
            gram += design.T @ design
            moments += targets @ design
            squares, count = squares + float(targets @ targets), count + len(targets)
            within += self._profiles.squares[part].sum() / self.units[leaf] ** 2
            repeats += self._profiles.size[part].sum() - len(targets)
        return _Sums(kinds, gram, moments, squares, count, within, repeats)


def _first_scales(profiles: CountProfiles, own: np.ndarray) -> PayoffScales:
    if not len(own):
        return PayoffScales(0.0, 0.0)
    means, weights = profiles.mean[own], profiles.total[own]
    centre = np.average(means, weights=weights)
    squares = profiles.squares[own] + weights * (means - centre) ** 2
    unit = np.sqrt(squares.sum() / weights.sum())
    return PayoffScales(centre, unit if unit > 1e-13 * abs(centre) else 0.0)


def _factor(sums: _Sums, scales: PayoffScales) -> np.ndarray:
    """Returns the lower Cholesky factor of a leaf's precision, times the noise."""
    precision = sums.gram + np.diag(_ridge(sums, scales))
    return linalg.cholesky(precision, lower=True, check_finite=False)


def _evidence(sums: _Sums, scales: PayoffScales) -> float:
    """Returns the log Bayes factor of a leaf's regression, against none."""
    factor = _factor(sums, scales)
    explained = np.square(linalg.solve_triangular(factor, sums.moments, lower=True))
    widths = np.log(np.diag(factor) ** 2 / _ridge(sums, scales))
    return float(explained.sum() / scales.noise - widths.sum()) / 2


def _ridge(sums: _Sums, scales: PayoffScales) -> np.ndarray:
    return np.maximum(scales.noise / scales.prior[sums.kinds], 1e-11 * sums.gram[0, 0])
