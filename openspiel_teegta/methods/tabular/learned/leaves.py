"""Weighs each leaf's own plays against what other leaves predict for it.

A prediction never rests on the leaf's own plays. So the measured leaves show how much
of it to believe, and how far off it is. That is the prior (empirical Bayes).
"""

import numpy as np

from ..posterior.chance import mixture_weights
from .regression import Prediction

# The prior is a mixture of normals with these multiples of the typical variance.
_SCALES = np.array([0.1, 1.0, 6.0])
# A slope counts only as far as it is more than this many standard errors from zero.
_SIGNIFICANT = 2.0
# The mixture's weights are fitted to about this many leaves: precision against time.
_SAMPLE = 1500


def calibrated(
    guess: Prediction, is_measured: np.ndarray, means: np.ndarray, errors: np.ndarray
) -> Prediction:
    """Returns one player's prior at n leaves.

    Args:
        guess: Arrays (n,).
        is_measured: (n,) which of them have plays; m do.
        means: (m,) their mean payoffs.
        errors: (m,) the variances of those.
    """
    centred = guess.mean - guess.mean[is_measured].mean()
    slope = _slope(centred[is_measured], means)
    mean = means.mean() + slope * centred
    excess = np.square(means - mean[is_measured]) - errors
    # Without a floor, a fit that is perfect within the noise would never be left.
    typical = max(excess.mean(), 0) + errors.mean() * max(0.05, 2 / len(means) ** 0.5)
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
