"""Weighs each leaf's own plays against what other leaves predict for it.

A prediction never rests on the leaf's own plays (cross-fitting). So the measured leaves
show how much of it to believe, and how far off it is: the prior of empirical Bayes.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from ....core.scales import projected
from ..posterior.chance import mixture_weights
from ..posterior.estimate import Estimate, Learned
from .events import pooled_posterior
from .features import Paths
from .neighbours import Neighbours
from .regression import FOLDS, Prediction, Regression

# The regression is fitted again once the plays have grown by the first factor and the
# measured leaves by the second, or the plays by the third.
_GROWTH, _LEAF_GROWTH, _MOST_GROWTH = 1.5, 1.2, 3.0
# With fewer measured leaves, a prior and a regression would be fitted mostly to noise.
_LEAST_LEAVES, _LEAST_ROWS = 12, 20
# A leaf may be unlike all measured ones, so it keeps this share of their variance.
_UNEXPLAINED = 0.01
_BLOCK = 50_000
# The least misfit, as a share of the noise. Many neighbours with one play each would
# take turns at looking best, so after a smooth fit it is less.
_LEAST_MISFIT, _LEAST_SMOOTH_MISFIT = 0.05, 0.005
# The prior is a mixture of normals with these multiples of the typical variance.
_SCALES = np.array([0.1, 1.0, 6.0])
# A slope counts only as far as it is more than this many standard errors from zero.
_SIGNIFICANT = 2.0
# The mixture's weights are fitted to about this many leaves: precision against time.
_SAMPLE = 1500


class LearnedEstimator:
    """Its estimates depend on the model's updates alone, not on when it is asked.

    That is what lets a stored run give the same model again.
    """

    def __init__(self) -> None:
        self._plays = self._looked = self._leaves = 0
        self._due: tuple[Estimate, Paths] | None = None
        self._predict: Callable[[Paths, np.ndarray], Prediction] | None = None
        self._least = _LEAST_MISFIT
        self._keys, self._known = np.zeros(0, np.uint64), np.zeros((2, 0, 0))

    def notice(self, plays: int, model: Callable[[], tuple[Estimate, Paths]]) -> None:
        """Is told of each update, and keeps the model as it is if a fit is due."""
        if plays < _GROWTH * self._looked:
            return
        self._looked, now = plays, model()
        leaves = int(now[0].is_measured.sum())
        if leaves >= _LEAF_GROWTH * self._leaves or plays >= _MOST_GROWTH * self._plays:
            self._plays, self._leaves, self._due = plays, leaves, now

    def refined(self, plain: Estimate, paths: Paths) -> Estimate:
        """Returns the learned estimate."""
        if self._due:
            self._fit(*self._due)
            self._due = None
        dirichlet, game = pooled_posterior(plain.dirichlet, paths), plain.game
        utilities = game.utilities.copy()
        variance = np.tile(plain.unvisited_variance, (len(utilities), 1))
        leaves = _originals(paths, np.flatnonzero(plain.is_ending))
        is_measured = plain.is_measured[leaves]
        if np.count_nonzero(is_measured) >= _LEAST_LEAVES:
            guess, measured = self._predicted(paths, leaves), leaves[is_measured]
            for player in range(_targets(plain)):
                widest = plain.unvisited_variance[player]
                errors = plain.errors[measured, player]
                data = game.utilities[measured, player], errors
                own = Prediction(*(x[:, min(player, x.shape[1] - 1)] for x in guess))
                prior = _calibrated(own, is_measured, *data, self._least)
                utilities[leaves, player] = prior.mean
                variance[leaves, player] = prior.variance + _UNEXPLAINED * widest
                prior = Prediction(*(x[is_measured] for x in prior))
                utilities[measured, player] = posterior_means(prior, *data, widest)
            if game.is_strictly_competitive:
                utilities[:, 1] = game.constant_sum - utilities[:, 0]
                variance[:, 1] = variance[:, 0]
            if paths.originals is not None:
                utilities = utilities[paths.originals]
                variance = variance[paths.originals]
        utilities = projected(utilities, game.constant_sum)
        chance = dirichlet.probabilities()
        learned = dataclasses.replace(game, chance=chance, utilities=utilities)
        extra = Learned(game.utilities, variance, dirichlet.evidence)
        return dataclasses.replace(plain, game=learned, learned=extra)

    def _fit(self, plain: Estimate, paths: Paths) -> None:
        leaves = _originals(paths, np.flatnonzero(plain.is_measured))
        self._predict, self._least = None, _LEAST_MISFIT
        if len(leaves) < _LEAST_ROWS:
            return
        leaves = leaves[np.argsort(paths.keys[leaves], kind="stable")]
        targets = _targets(plain)
        data = plain.game.utilities[leaves, :targets], plain.errors[leaves, :targets]
        folds, rng = np.arange(len(leaves)) % FOLDS, np.random.default_rng(self._plays)
        regression = Regression(paths.table(leaves), *data, folds, rng)
        if best := regression.held_out:
            self._predict = functools.partial(_by_trees, regression)
        if paths.numbered:
            plays, means = plain.plays[leaves], data[0]
            smooth = Neighbours(paths, leaves, means, plays)
            rival = best.mean if best else means.mean(axis=0)
            misses = [
                np.square(x - means).sum(axis=0) for x in (smooth.held_out.mean, rival)
            ]
            if (misses[0] / (misses[1] + 1e-300)).mean() < 1:
                best, self._predict = smooth.held_out, smooth.predict
                self._least = _LEAST_SMOOTH_MISFIT
        if best:
            self._keys, self._known = paths.keys[leaves], np.array(best)

    def _predicted(self, paths: Paths, leaves: np.ndarray) -> Prediction:
        """Returns predictions that do not rest on the leaves' own plays."""
        if self._predict is None:
            return Prediction(*np.zeros((2, len(leaves), 1)))
        keys = paths.keys[leaves]
        place = np.searchsorted(self._keys[:-1], keys)
        if len(new := leaves[self._keys[place] != keys]):
            blocks = np.split(new, range(_BLOCK, len(new), _BLOCK))
            found = [np.array(self._predict(paths, b)) for b in blocks]
            self._keys = np.append(self._keys, paths.keys[new])
            order = np.argsort(self._keys, kind="stable")
            self._keys = self._keys[order]
            self._known = np.concatenate([self._known, *found], axis=1)[:, order]
            place = np.searchsorted(self._keys, keys)
        return Prediction(*self._known[:, place])


def _by_trees(regression: Regression, paths: Paths, leaves: np.ndarray) -> Prediction:
    return regression.predict(paths.table(leaves))


def _targets(estimate: Estimate) -> int:
    """Returns how many players' utilities have to be learnt."""
    game = estimate.game
    return 1 if game.is_strictly_competitive else game.utilities.shape[1]


def _originals(paths: Paths, nodes: np.ndarray) -> np.ndarray:
    """Returns the nodes without those that only repeat another one's data."""
    return nodes if paths.originals is None else nodes[paths.originals[nodes] == nodes]


def _calibrated(
    guess: Prediction,
    is_measured: np.ndarray,
    means: np.ndarray,
    errors: np.ndarray,
    least: float,
) -> Prediction:
    """Returns one player's prior at n leaves.

    Args:
        guess: Arrays (n,).
        is_measured: (n,) which of them have plays; m do.
        means: (m,) their mean payoffs.
        errors: (m,) the variances of those.
        least: The least variance, as a share of the errors'.
    """
    centred = guess.mean - guess.mean[is_measured].mean()
    slope = _slope(centred[is_measured], means)
    mean = means.mean() + slope * centred
    excess = np.square(means - mean[is_measured]) - errors
    # Without a floor, a fit that is perfect within the noise would never be left.
    typical = max(excess.mean(), 0) + errors.mean() * least * max(
        1, 40 / len(means) ** 0.5
    )
    # Where the trees disagree more, they may be further off.
    spread = guess.variance / (guess.variance[is_measured].mean() or 1) - 1
    rise = _slope(spread[is_measured], excess / typical) if typical and slope else 0
    return Prediction(mean, typical * (1 + min(rise, 0.9) * spread))


def posterior_means(
    prior: Prediction, means: np.ndarray, errors: np.ndarray, widest: float
) -> np.ndarray:
    """Returns the estimates (m,) of measured leaves.

    The prior's tails are learnt, and always allow for a variance of `widest`. So a
    leaf whose plays contradict it is believed.
    """
    gaps = means - prior.mean
    spreads = np.vstack([np.outer(_SCALES, prior.variance), prior.variance + widest])
    totals = np.maximum(spreads + errors, np.finfo(float).tiny ** 0.5)
    fits = -(np.log(totals) + gaps**2 / totals).T / 2
    chances = mixture_weights(fits, max(1, len(gaps) // _SAMPLE)).T
    return means - gaps * (chances * errors / totals).sum(axis=0)


def _slope(x: np.ndarray, y: np.ndarray) -> float:
    """Returns the least-squares slope on a centred x, shrunk by its standard error."""
    size, y = x @ x, y - y.mean()
    if not size > 0 or (slope := x @ y / size) <= 0:
        return 0.0
    variance = np.square(x / size * (y - slope * x)).sum()
    return float(min(max(slope - _SIGNIFICANT**2 * variance / slope, 0), 1.2))
