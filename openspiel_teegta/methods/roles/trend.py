"""The part of the payoffs that is smooth in listed numbers, and shared by all leaves.

It is the regression for ranges. Its features are products over members too, so they
stand beside the `Features`, and each leaf's own regression fits what they leave.
"""

import copy
import math

import numpy as np
from scipy import sparse

from ...sources.steps.roles import RoleStructure
from ...sources.steps.rows import PUBLIC
from ..smooth.jumps import jump_in
from ..smooth.regressions import KeptPlays, Regressions
from .profiles import CountProfiles
from .tree import RoleTree

# It takes so many plays, and is fitted to so many payoffs at most. By then the leaves'
# own regressions can mend it.
_LEAST_PLAYS, _MOST_PAYOFFS, _BLOCK = 30, 30_000, 10_000
# They mend a jump too, up to this share of the payoffs' spread. A lower limit gives up
# the trend for a mere bend, and leaves each value to its own few plays.
_LEAST_JUMP = 0.5


def smooth_payoffs(structure: RoleStructure, plays: KeptPlays) -> Regressions | None:
    """Returns the regressions, unless the plays are too few or show a jump."""
    if plays.size < _LEAST_PLAYS:
        return None
    stride = math.ceil(plays.pilot * sum(structure.sizes) / _MOST_PAYOFFS)
    fits = Regressions(structure, plays, min(stride, plays.pilot))
    return None if jump_in(fits, _LEAST_JUMP) else fits


class Trend:
    """Its T features are all players' in turn.

    Attributes:
        logs: (X, T) the logarithm of each feature's weight for each history.
        coefficients: (L, T) as for the `Payoffs`.
    """

    def __init__(self, tree: RoleTree, fits: Regressions) -> None:
        self._tree, self._fits, structure = tree, fits.payoffs, tree.structure
        rows = np.maximum(np.array(tree.paths)[tree.path], tree.histories[tree.history])
        logs, self._own = [], []
        for player, (inputs, smooth) in enumerate(self._fits):
            own = inputs.features(smooth.kernel, rows[tree.player == player])
            weights = np.ones((len(tree.histories), own.shape[1]), complex)
            for role in set(structure.owners) - {PUBLIC}:
                has = tree.history_player == role
                weights[has] = inputs.features(smooth.kernel, tree.histories[has], role)
            logs.append(np.log(weights))
            self._own.append(own)
        self.logs = np.hstack(logs)
        self._spans = np.split(np.arange(self.logs.shape[1]), len(logs))
        self.coefficients = np.zeros((len(tree), self.logs.shape[1]), complex)
        for player, (_, smooth) in enumerate(self._fits):
            self.coefficients[self._block(player)] = (
                self._own[player] * smooth.coefficients
            )

    def at(self, leaf: int, counts: sparse.csr_array) -> np.ndarray:
        """Returns (n,) a leaf's, given all members' counts (n, X)."""
        span = self._spans[self._tree.player[leaf]]
        angles = self.logs[:, span].imag
        angles = (counts @ angles - angles[self._tree.history[leaf]]).astype(np.float32)
        own = self.coefficients[leaf, span]
        return np.cos(angles) @ own.real - np.sin(angles) @ own.imag

    def residuals(self, profiles: CountProfiles) -> CountProfiles:
        """Returns the same profiles, with what it leaves of their payoffs."""
        found, left = np.zeros(len(profiles.leaf)), copy.copy(profiles)
        for leaf in np.flatnonzero(profiles.visits).tolist():
            span = profiles.at(leaf)
            for start in range(span.start, span.stop, _BLOCK):
                part = slice(start, min(start + _BLOCK, span.stop))
                found[part] = self.at(leaf, profiles.counts[profiles.example[part]])
        left.mean = profiles.mean - found
        left.payoff = profiles.payoff - found[profiles.profile]
        return left

    def errors(
        self, expected: np.ndarray, draws: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Returns (B, L) draws of its error, given the features' sums (L, T)."""
        found = np.zeros((draws, len(expected)))
        for player, (_, smooth) in enumerate(self._fits):
            errors = smooth.drawn(draws, rng)[:, 0] - smooth.coefficients
            sums = self._own[player] * expected[self._block(player)]
            found[:, self._tree.player == player] = (errors @ sums.T).real
        return found

    def _block(self, player: int) -> tuple[np.ndarray, ...]:
        return np.ix_(self._tree.player == player, self._spans[player])
