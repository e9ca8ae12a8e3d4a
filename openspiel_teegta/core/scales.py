"""The sizes of each player's utilities, by which small and large are told apart."""

from typing import NamedTuple

import numpy as np

ROUNDING = 1e-13
"""The share of a number's size that arithmetic may have got wrong."""


class UtilityScales(NamedTuple):
    """Arrays (P,). A player whose utilities are all alike has a range and grain of 1.

    Attributes:
        whole: The range of a player's utilities.
        grain: The least difference between two of them that is more than rounding.
        typical: The size of the numbers that a utility near 0 may be left over from:
            their median, but no more than 1, as most of them may be penalties.
    """

    whole: np.ndarray
    grain: np.ndarray
    typical: np.ndarray

    @classmethod
    def of(cls, utilities: np.ndarray) -> "UtilityScales":
        """Measures the utilities (leaves, P)."""
        return cls(*np.array([_measured(np.unique(own)) for own in utilities.T]).T)


def _measured(values: np.ndarray) -> tuple[float, float, float]:
    sizes, gaps = np.abs(values), np.diff(values)
    nonzero = np.sort(sizes[sizes > 0])
    typical = min(nonzero[(len(nonzero) - 1) // 2], 1.0) if len(nonzero) else 0.0
    real = gaps[gaps > ROUNDING * np.maximum(sizes[1:], typical)]
    return (gaps.sum(), real.min(), typical) if len(real) else (1.0, 1.0, typical)


def projected(utilities: np.ndarray, total: float | None) -> np.ndarray:
    """Returns the nearest utilities (..., P) that add up to `total`, if given."""
    if total is None:
        return utilities
    excess = utilities.sum(axis=-1, keepdims=True) - total
    return utilities - excess / utilities.shape[-1]


def common_sum(payoffs: np.ndarray) -> float | None:
    """Returns what all rows (n, P) add up to, if they differ and have one sum."""
    sums, rounding = payoffs.sum(axis=1), 10 * ROUNDING * np.abs(payoffs).max()
    is_constant = np.ptp(sums) <= rounding < np.ptp(payoffs, axis=0).max()
    return float(np.median(sums)) if is_constant else None
