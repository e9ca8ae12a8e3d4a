"""A player's deviations from a profile, over its whole ranges."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .estimate import Estimate
from .game import OfferedGame
from .profile import Key, NumberProfile, case_of, class_of, cuts_of

MAX_OWN_NUMBERS = 4
# By the numbers that a player has: the points of each one's grid, and the distances, as
# shares of the range, at which the neighbours of an offered number are tried. More find
# a narrower peak, and multiply the leaves.
_GRIDS = {1: (41, (1 / 90, 1 / 270, 1 / 810)), 2: (13, (1 / 40, 1 / 300))}
_GRIDS |= {3: (7, (1 / 20, 1 / 200)), 4: (5, (1 / 16, 1 / 160))}


def most_candidates(numbers: int) -> int:
    """Returns how many are tried for each of a player's numbers, in a pure profile."""
    points, distances = _GRIDS[numbers]
    return points + 1 + 2 * len(distances)


class Offering:
    """The moves on offer in any case: a profile's, and at least one of each class."""

    def __init__(self, estimate: Estimate, profile: NumberProfile) -> None:
        self._structure, self._profile = estimate.structure, profile
        self._legal, self.cuts = estimate.legal, profile.cuts

    def __call__(self, case: Key) -> Sequence[int]:
        """Returns their ids, ascending."""
        if not (line := self._structure.lines.get(step := case[0])):
            return self._legal.get(case) or self._structure.vocabularies[step].ids
        offered = self._profile.offers.get(case, ())
        held = {class_of(step, id_, self.cuts) for id_ in offered}
        bins = zip(line.cuts, [*line.cuts[1:], line.last], strict=True)
        return sorted([*offered, *((a + b) // 2 for a, b in bins if a not in held)])

    def tried_by(self, player: int, case: Key) -> Sequence[int]:
        """Returns the same, with a grid and their neighbours for a player's numbers."""
        structure, offered = self._structure, self(case)
        line = structure.lines.get(case[0])
        if not line or structure.movers[case[0]] != player:
            return offered
        points, distances = _GRIDS[
            sum(structure.movers[s] == player for s in structure.lines)
        ]
        near = np.add.outer(offered, line.last * np.outer([-1, 1], distances).ravel())
        edges = np.add.outer(line.cuts[1:], [-1, 0])
        every = np.concatenate(
            [offered, np.linspace(0, line.last, points), near, edges], None
        )
        # On a coarser lattice the numbers are short to read.
        unit = 10 ** (len(str(line.last)) - 5)
        is_kept = np.isin(every, np.append(edges, offered)) | (every >= line.last)
        every = np.where(is_kept, every, (every / unit).round() * unit)
        return np.unique(every.clip(0, line.last).astype(int))  # type: ignore[return-value]


class Best(NamedTuple):
    """The best moves in a case.

    Attributes:
        state: The one that the player's own best earlier moves lead to.
        move: The best there.
        by_class: The best of each class, by that.
    """

    state: int
    move: int
    by_class: dict[int, int]


class Deviations:
    """The game in which one player has a fine grid, and the others a profile's moves.

    Attributes:
        game: That.
        behaviour: (1, S) the profile in it.
        leaves: The player's values against it.
    """

    def __init__(self, estimate: Estimate, profile: NumberProfile, player: int) -> None:
        offering = Offering(estimate, profile)
        offers = functools.cache(functools.partial(offering.tried_by, player))
        self.game, self.player = OfferedGame(estimate, offers, [player]), player
        self.behaviour = self.game.behaviour_of(profile)[None]
        self.leaves = self.game.values(self.behaviour)
        self.cuts = cuts_of(estimate.structure)

    def gains(self, value: np.ndarray) -> np.ndarray:
        """Returns (B,) a member's gain by its best response, given values (B, L)."""
        return self.game.gains(self.behaviour, value, None)[:, self.player]

    @functools.cached_property
    def best(self) -> dict[Key, Best]:
        """By case. Of equally good moves it keeps the profile's."""
        sequences, ids = self.game.sequences, self.game.tree.ids
        values = sequences.backed_up(self.leaves.value)[0, : sequences.size]
        values += 1e-12 * np.abs(values) * self.behaviour[0]
        is_chosen = np.arange(sequences.size + len(self.game.sizes)) >= sequences.size
        found = {}
        for state in np.flatnonzero(sequences.player == self.player).tolist():
            if not is_chosen[sequences.parent[state]]:
                continue
            key, span = sequences.states[state], sequences.span(state)
            order = (span.start + np.argsort(values[span], kind="stable")).tolist()
            tops = {class_of(key[0], ids[move], self.cuts): move for move in order}
            is_chosen[list(tops.values())] = True
            by_class = {int(own): int(ids[move]) for own, move in tops.items()}
            found[case_of(key, self.cuts)] = Best(state, int(ids[order[-1]]), by_class)
        return found
