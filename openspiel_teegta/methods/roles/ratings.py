"""What the pairs of a league say together: ratings, and the first seat's advantage.

The first of a pair leads by r_i - r_j + c + s h, with ratings r, a random effect c for
what is cyclic, and an advantage h whose sign s says who had the first seat.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

# The prior deviation of the advantage, in that of a result. Less takes less out.
_SEAT_PRIOR = 0.8
# A pair's own advantage deviates by this share of the usual one, as that is smaller
# where the match is lopsided. More goes further by each pair's own seats.
_OWN_SEAT = 0.5
# Until changes of seats within pairs are worth so many plays, what ratings leave of the
# leads counts too. That is biased where ratings fit badly, as it takes a cyclic game
# for an advantage, and so needs some cycles of pairs.
_ENOUGH, _LEAST_CYCLES = 400, 10


class Ratings:
    """Least squares on Q pairs of some agents, weighted by the pairs' variances.

    Attributes:
        cycles: The degrees of freedom that ratings leave.
        weights: (Q,).
        trust: (Q,) the share of each pair's residual that is taken for its own.
    """

    def __init__(
        self,
        size: int,
        pairs: np.ndarray,
        means: np.ndarray,
        errors: np.ndarray,
        spread: float,
    ) -> None:
        count = len(means)
        entries = (
            np.tile([1.0, -1.0], count),
            (np.arange(count).repeat(2), pairs.ravel()),
        )
        self._design = design = sparse.csr_array(entries, (count, size))
        self.cycles = max(count - len(np.unique(pairs)) + 1, 0)
        cyclic, prior = spread, spread
        for _ in range(3):
            self.weights = 1 / (cyclic + errors)
            precision = (design.T * self.weights @ design).toarray()
            self._factor = linalg.cho_factor(precision + np.eye(size) / prior)
            # MacKay's update of the ratings' variance, with half an imagined agent.
            known = np.trace(linalg.cho_solve(self._factor, precision))
            prior = (np.square(self.of(means)).sum() + spread / 2) / (known + 0.5)
            # The variance that ratings leave, with one imagined pair that they miss.
            misfit = np.square(self.residuals(means)).sum()
            misfit -= errors.sum() / max(count, 1) * self.cycles
            cyclic = (max(misfit, 0) + spread) / (self.cycles + 1)
        self.trust = cyclic / (cyclic + errors)

    def of(self, means: np.ndarray) -> np.ndarray:
        """Returns the ratings (size,) that fit some leads (Q,)."""
        return linalg.cho_solve(self._factor, (self.weights * means) @ self._design)

    def residuals(self, means: np.ndarray) -> np.ndarray:
        """Returns what those leave of the leads."""
        return means - self._design @ self.of(means)


class Seat(NamedTuple):
    """The advantage of the first seat, and its part in each of Q pairs' mean leads.

    Attributes:
        advantage: What it has added to the first member's payoff, on average.
        error: The standard error of that.
        parts: (Q,) what it has added to each mean.
        own: (Q,) the variance of that, by the pair's own plays.
        common: (Q,) its error when the advantage is off by one standard error.
    """

    advantage: float
    error: float
    parts: np.ndarray
    own: np.ndarray
    common: np.ndarray


def are_turned(sides: np.ndarray) -> bool:
    """Returns whether plays' sides (n, 2) are not just in some order of the agents."""
    size = sides.max() + 1
    graph = sparse.coo_array((np.ones(len(sides)), sides.T), (size, size))
    return csgraph.connected_components(graph, connection="strong")[0] < size


def seat_of(
    counts: np.ndarray,
    sums: np.ndarray,
    noise: float,
    rated: Sequence[tuple[np.ndarray, Ratings]],
    spread: float,
) -> Seat | None:
    """Estimates it by generalised least squares, or returns None if nothing shows it.

    Args:
        counts: (Q + 1, 2) each pair's plays with its first in the first seat, and in
            the second. Last comes self-play.
        sums: (Q + 1, 2) the first seat's leads in those plays.
        noise: The variance of a play's. By each pair's own, the lopsided would prevail.
        rated: Some pairs, with their ratings.
        spread: The mean square of all leads.
    """
    each = sums / np.maximum(counts, 1)
    contrasts = np.append(each[:-1].mean(axis=1), each[-1, 0])
    sizes = np.append(
        4 * counts[:-1].prod(axis=1) / counts[:-1].sum(axis=1), counts[-1, 0]
    )
    precisions = sizes / max(noise, 1e-6 * spread)
    balance, means = (
        (x[:-1] @ [1, -1]) / counts[:-1].sum(axis=1) for x in (counts, sums)
    )
    between = np.zeros(2)
    for at, ratings in rated if precisions.sum() * spread < _ENOUGH else ():
        if ratings.cycles >= _LEAST_CYCLES:
            left = ratings.weights * ratings.residuals(balance[at])
            between += left @ balance[at], left @ means[at]
    if not (precisions.any() or between[0] > 0):
        return None
    advantage = 0.0
    for _ in range(2):
        own = (_OWN_SEAT * advantage) ** 2
        kept = 1 / (1 + own * precisions)
        precision = kept @ precisions + between[0] + 1 / (_SEAT_PRIOR**2 * spread)
        advantage = float(kept * precisions @ contrasts + between[1]) / precision
    error, kept = precision**-0.5, kept[:-1]
    pairs = kept * advantage + (1 - kept) * contrasts[:-1]
    shares = counts[:-1].sum(axis=1) / counts[:-1].sum()
    usual = (
        shares @ pairs,
        np.sqrt(own * kept @ shares**2 + (error * shares @ kept) ** 2),
    )
    return Seat(
        *usual, balance * pairs, balance**2 * own * kept, balance * kept * error
    )
