"""Posterior intervals on a profile's payoffs and regret, and on its payoff curves."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...core.intervals import CONFIDENCE, Interval, around
from .estimate import Draws, Estimate
from .obstacles import obstacle
from .profile import Key, NumberProfile, case_of
from .responses import Deviations

# More draws give steadier bounds, and take longer.
_DRAWS = 300
# A state that arises so often has to be well explored. Less withholds more bounds.
_LIKELY = 0.01


class Curve(NamedTuple):
    """A member's payoff at a state by its move there, if its later ones are the best.

    Attributes:
        key: The state.
        probability: How often a member who follows the profile comes to its case.
        ids: (G,) the moves.
        shares: (G,) their probabilities in the profile.
        means: (G,).
        draws: (B, G).
    """

    key: Key
    probability: float
    ids: np.ndarray
    shares: np.ndarray
    means: np.ndarray
    draws: np.ndarray


class Inference:
    """What the plays say of a profile."""

    def __init__(self, estimate: Estimate, profile: NumberProfile) -> None:
        self._estimate, structure = estimate, estimate.structure
        # The same plays give the same intervals.
        if "draws" not in estimate.derived:
            rng = np.random.default_rng(len(estimate.rows))
            estimate.derived["draws"] = estimate.drawn(_DRAWS, rng)
        draws = estimate.derived["draws"]
        self._gains, self._payoffs = np.zeros((2, structure.num_players, _DRAWS + 1))
        self.curves: dict[Key, Curve] = {}
        self.leaves = 0
        for player in range(structure.num_players):
            self._add(Deviations(estimate, profile, player), draws)

    def _add(self, own: Deviations, draws: Draws) -> None:
        sequences, drawn = own.game.sequences, own.game.values(own.behaviour, draws)
        reach, value = map(np.vstack, zip(own.leaves, drawn, strict=True))
        behaviour = np.broadcast_to(own.behaviour, (len(value), sequences.size))
        self._gains[own.player] = own.gains(value)
        self._payoffs[own.player] = sequences.backed_up(value, behaviour)[
            :, sequences.size + own.player
        ]
        best = sequences.backed_up(value)
        arising = sequences.backed_up(reach, behaviour)
        made = np.append(sequences.realization(own.behaviour[0]), own.game.sizes > 0)
        chances = made[sequences.parent] * arising[0, sequences.starts]
        self.leaves += len(own.game.tree.leaves[own.player].path)
        totals = dict.fromkeys(own.best, 0.0)
        is_reached = (sequences.player == own.player) & (chances > 0)
        for state in np.flatnonzero(is_reached).tolist():
            totals[case_of(sequences.states[state], own.cuts)] += chances[state]
        for case, (state, *_) in own.best.items():
            span = sequences.span(state)
            means = best[:, span] / np.maximum(arising[:, span], 1e-300)
            moves = own.game.tree.ids[span], own.behaviour[0, span]
            key = sequences.states[state]
            self.curves[case] = Curve(key, totals[case], *moves, means[0], means[1:])

    @functools.cached_property
    def payoffs(self) -> Interval:
        """(P,) a member's payoff."""
        centre, draws = self._payoffs[:, 0], self._payoffs[:, 1:]
        return around(centre, draws, CONFIDENCE, bool(self.obstacle))

    @functools.cached_property
    def regret(self) -> Interval:
        """Summed over all members, with no upper bound if there is an `obstacle`."""
        centre, *draws = self._estimate.structure.sizes @ self._gains
        normal = np.mean(draws) + 1.645 * np.std(draws)
        high = max(np.quantile(draws, CONFIDENCE), normal, centre)
        low = 0.0 if self.obstacle else max(2 * centre - high, 0.0)
        return Interval(
            centre, np.array(low), np.array(math.inf if self.obstacle else high)
        )

    @functools.cached_property
    def obstacle(self) -> str:
        """Why the regret has no upper bound, or else ""."""
        likely = [c for c in self.curves.values() if c.probability >= _LIKELY]
        return obstacle(self._estimate, {each.key: each.ids for each in likely})
