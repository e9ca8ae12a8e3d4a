"""Posterior intervals on a profile's payoffs and regret, and on its payoff curves."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...core.intervals import CONFIDENCE, Interval, around
from ..smooth.jumps import jump_in
from .estimate import Estimate
from .game import Draws
from .profile import Key, NumberProfile, case_of, state_of
from .responses import Deviations

# More draws give steadier bounds, and take longer.
_DRAWS = 300
# A bound takes so many plays, and as many again for each number in a play, and so many
# of each listed action. Fewer give one sooner, while smoothness is still a guess.
_LEAST_PLAYS, _FEW_PLAYS = 15, 3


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
        rng = np.random.default_rng(len(estimate.rows))
        events = ((step, event.fitted) for step, event in estimate.events.items())
        draws: Draws = (
            [each.smooth.drawn(_DRAWS, rng) for each in estimate.payoffs],
            {step: each.smooth.drawn(_DRAWS, rng) for step, each in events if each},
        )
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
        best, arising = (
            sequences.backed_up(value),
            sequences.backed_up(reach, behaviour),
        )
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
        estimate, structure = self._estimate, self._estimate.structure
        if len(estimate.rows) < (least := _LEAST_PLAYS * (len(structure.lines) + 1)):
            return f"It takes {least} plays to tell how smooth the payoffs are."
        if all(np.ptp(each.smooth.sample.targets) == 0 for each in estimate.payoffs):
            return "All payoffs so far were alike, which says nothing of others."
        for curve in self.curves.values():
            step = curve.key[0]
            if curve.probability >= 0.01 and step not in structure.lines:
                made = estimate.rows[:, structure.columns[step], None] == curve.ids
                if (counts := made.any(axis=1).sum(axis=0)).min() < _FEW_PLAYS:
                    state = state_of(structure, curve.key)
                    name = structure.action_key(state, curve.ids[counts.argmin()])
                    move = f"{name!r} at {state.key!r}"
                    return f"Fewer than {_FEW_PLAYS} plays have tried {move}."
        return (jump := jump_in(estimate)) and (
            f"{jump}, and a bound over a range needs it to be smooth. The solution is "
            "that of a smoothed game. For a bound, list the actions instead."
        )
