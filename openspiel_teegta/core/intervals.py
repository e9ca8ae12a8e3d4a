"""An estimate with its interval."""

import math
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


def finite(value: Any) -> float | None:
    """Returns a figure for a table, in which what is not known is None."""
    return float(value) if math.isfinite(value) else None
