"""Draws of a game with ranges, on a grid of numbers around a solution's."""

import copy
import functools
import zlib
from collections.abc import Mapping, Sequence

import numpy as np

from ...core.errors import InputError
from ...core.rules import InformationState
from ...sources.steps.structure import StepState, StepStructure
from ..equilibria.member_game import DrawnGames
from ..equilibria.posterior import (
    MOST_DRAWS,
    MOST_SOLVED_LEAVES,
    DrawnMeasure,
    Move,
    Posterior,
    draw_count,
)
from ..roles.posterior import LEAF_WORK
from ..smooth.regressions import KeptPlays, Regressions
from .estimate import Estimate
from .game import OfferedGame
from .inference import Curve
from .misfit import misfit, near_plays
from .profile import Key, NumberProfile, case_of, state_of
from .responses import Offering

# The grid's distances from a played number, in standard deviations of the best response
# over the draws. A structure with more ranges gets fewer, as they multiply the leaves.
_DISTANCES = {2: (0.5, 1, 1.6, 2.4, 3.6, 6), 3: (0.6, 1.3, 2.4, 5), 4: (0.9, 2.5)}
_FEWEST = (1.3,)
# That deviation is at least this share of the range. Within the second, a number counts
# as the same move.
_FINEST, _SAME = 1 / 600, 0.15


class RangePosterior(Posterior):
    """A Gaussian process has the same draws at all values of any parameters."""

    game: OfferedGame
    structure: StepStructure

    def __init__(
        self,
        estimate: Estimate,
        plays: KeptPlays,
        profile: NumberProfile,
        curves: Mapping[Key, Curve],
        most: int,
    ) -> None:
        self.structure = structure = estimate.structure
        self._estimate, self._plays, self._profile = estimate, plays, profile
        self._offering, self._curves = Offering(estimate, profile), curves
        try:
            self._offers = functools.cache(self._around)
            self.game = OfferedGame(estimate, self._offers)
        except InputError:  # The grid is too large.
            self._offers, self.is_solved = self._offering, False  # type: ignore[assignment]
            self.game = OfferedGame(estimate, self._offers)
        self.behaviour = self.game.behaviour_of(profile)
        work = self.game.sequences.leaves * (LEAF_WORK if structure.has_roles else 1)
        self.draws = draw_count(work, most)
        self.is_solved &= work <= MOST_SOLVED_LEAVES

    @functools.cached_property
    def games(self) -> DrawnGames:
        """The draws of the payoffs."""
        return self._drawn(self.game, 0)

    def measure(self, name: str) -> DrawnMeasure:
        """A measure is regressed like a payoff of the smallest role."""
        sizes, found = self.structure.sizes, []
        player, (kept, centre) = int(np.argmin(sizes)), self._plays.paying(name)
        fits = [Regressions(self.structure, plays).payoff(player) for plays in kept]
        for fit in fits:
            estimate = copy.copy(self._estimate)
            estimate.payoffs = [fit] * len(sizes)
            found.append(self._drawn(OfferedGame(estimate, self._offers, [player]), 1))
        presence, weights = found[1] if found[1:] else None, np.eye(len(sizes))[player]
        excess, error = misfit([fit.smooth for fit in fits], self._near)
        return DrawnMeasure(found[0], presence, centre + excess, weights, error)

    @functools.cached_property
    def _near(self) -> np.ndarray:
        return near_plays(self.structure, self._plays.arrays()[0], self._profile)

    @functools.cached_property
    def moves(self) -> list[Move]:
        """(S,) the sequences."""
        structure, sequences = self.structure, self.game.sequences
        states = [state_of(structure, key, keep=False) for key in sequences.states]
        return [
            Move(states[s].player, states[s].key, structure.action_key(states[s], id_))
            for s, id_ in zip(sequences.state, self.game.tree.ids.tolist(), strict=True)
        ]

    @functools.cached_property
    def kinds(self) -> np.ndarray:
        """(S,) equal for numbers that are near the same played one."""
        sequences = self.game.sequences
        cuts = self._profile.cuts
        kinds = dict[object, int]()
        found = []
        for state, id_ in zip(
            sequences.state, self.game.tree.ids.tolist(), strict=True
        ):
            case = case_of(key := sequences.states[int(state)], cuts)
            if line := self.structure.lines.get(key[0]):
                played = [a for a, p in sorted(self._profile.at(key).items()) if p]
                near = (a for a in played if abs(a - id_) <= _SAME * line.last)
                id_ = next(near, id_)
            found.append(kinds.setdefault((case, id_), len(kinds)))
        return np.array(found)

    def sequence(self, state: InformationState, action: int) -> int | None:
        """Returns that of the nearest number, if the play's state is on the grid."""
        assert isinstance(state, StepState)
        if (index := self._states.get((state.step, state.seen))) is None:
            return None
        span = self.game.sequences.span(index)
        gaps = np.abs(self.game.tree.ids[span] - action)
        is_there = state.step in self.structure.lines or not gaps.min()
        return int(span.start + gaps.argmin()) if is_there else None

    @functools.cached_property
    def _states(self) -> dict[Key, int]:
        return {key: index for index, key in enumerate(self.game.sequences.states)}

    def _around(self, case: Key) -> Sequence[int]:
        offered, curve = self._offering(case), self._curves.get(case)
        if not (curve and (line := self.structure.lines.get(case[0]))):
            return offered
        best = curve.ids[curve.draws.argmax(axis=1)]
        played = curve.ids[curve.shares > 0]
        gaps = np.abs(best[:, None] - played).min(axis=1)
        unit = max(np.quantile(gaps, 0.68), _FINEST * line.last)
        distances = _DISTANCES.get(max(len(self.structure.lines), 2), _FEWEST)
        distances = distances[:: min(len(played), 3)]
        near = np.add.outer(played, unit * np.outer([-1, 1], distances).ravel())
        # A far number that some draws prefer may be another equilibrium's.
        far = np.quantile(best, [0.01, 0.99], method="nearest")
        far = far[np.abs(far[:, None] - played).min(axis=1) > unit * distances[-1]]
        every = np.concatenate([offered, near.clip(0, line.last), far], None)
        return np.unique(every.astype(int)).tolist()

    def _drawn(self, game: OfferedGame, stream: int) -> DrawnGames:
        mark = zlib.crc32(self._plays.arrays()[1].tobytes())
        draws = game.estimate.drawn(MOST_DRAWS, np.random.default_rng([mark, stream]))
        payoffs, events = draws
        draws = (
            [x[: self.draws] for x in payoffs],
            {s: x[: self.draws] for s, x in events.items()},
        )
        behaviour = self.behaviour[None]
        return DrawnGames.around(
            game, game.values(behaviour), game.values(behaviour, draws)
        )
