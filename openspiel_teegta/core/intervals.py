"""An estimate with its interval."""

import math
import statistics
from typing import Any, NamedTuple

import numpy as np

from .errors import InputError

CONFIDENCE = 0.95


class Interval(NamedTuple):
    """An estimate with the bounds of its interval. They are numbers or arrays alike."""

    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray


def check_confidence(confidence: object) -> float:
    """Returns a level of confidence, or raises `InputError`."""
    if isinstance(confidence, float) and 0.5 <= confidence <= 0.999:
        return confidence
    raise InputError(f"confidence must be from 0.5 to 0.999, not {confidence!r}")


def normal_quantile(confidence: float) -> float:
    """Returns the margin of a two-sided interval, in standard deviations."""
    return statistics.NormalDist().inv_cdf((1 + confidence) / 2)


def around(
    centre: np.ndarray,
    draws: np.ndarray,
    confidence: float,
    is_unbounded: bool | np.bool_,
) -> Interval:
    """Returns the wider of the draws' quantiles and their normal approximation."""
    ordered, count = np.sort(draws, axis=-1), draws.shape[-1]
    tail = int(count * (1 - confidence) / 2)
    mean = draws.mean(axis=-1)
    margin = normal_quantile(confidence) * draws.std(axis=-1, ddof=1)
    low = np.minimum(np.minimum(ordered[..., tail], mean - margin), centre)
    high = np.maximum(np.maximum(ordered[..., -1 - tail], mean + margin), centre)
    slack = np.inf if is_unbounded else 0
    return Interval(centre, low - slack, high + slack)


def finite(value: Any) -> float | None:
    """Returns a figure for a table, in which what is not known is None."""
    return float(value) if math.isfinite(value) else None
