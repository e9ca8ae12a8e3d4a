"""Predicts leaves from those with nearby numbers, by the regression for ranges."""

import numpy as np

from ....sources.steps.rows import PUBLIC, SKIPPED
from ...smooth.inputs import Inputs
from ...smooth.process import Kernel, Smooth
from .features import Paths
from .regression import Prediction

# A leaf weighs as its plays, up to so many. Beyond that the misfit outweighs the noise.
_MOST_PLAYS = 30


class Neighbours:
    """Is fitted on creation, to some leaves' mean payoffs (n, T) and their plays.

    Attributes:
        held_out: Each leaf's prediction from the others.
    """

    def __init__(
        self, paths: Paths, leaves: np.ndarray, means: np.ndarray, plays: np.ndarray
    ) -> None:
        assert paths.numbered
        rows, counts = paths.rows(leaves), np.minimum(plays, _MOST_PLAYS)
        skipped = rows.min(axis=0) == SKIPPED
        self._inputs = Inputs(paths.numbered, PUBLIC, range(len(skipped)), skipped)
        samples = [self._inputs.sample(rows, x[:, None, None], counts) for x in means.T]
        self._fits = [Smooth(Kernel.fitted(each), each) for each in samples]
        self.held_out = _sure([each.held_out()[:, 0] for each in self._fits])

    def predict(self, paths: Paths, leaves: np.ndarray) -> Prediction:
        """Returns the prediction for other leaves."""
        rows = paths.rows(leaves)
        terms = (
            self._inputs.features(x.kernel, rows) * x.coefficients for x in self._fits
        )
        # A matrix product's rounding would depend on which leaves come together.
        return _sure([each.real.sum(axis=1) for each in terms])


def _sure(means: list[np.ndarray]) -> Prediction:
    """No leaf is taken to be further off than another."""
    return Prediction(np.column_stack(means), np.ones((len(means[0]), len(means))))
