"""The tree that some offered moves make, as arrays.

A single player's leaves are the public paths. A role's are those with one member's own
steps, as in the method for roles.
"""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from ...core.errors import InputError
from ...core.plays import distinct_rows
from ...core.rules import CHANCE
from ...sources.steps.rows import PUBLIC, SKIPPED
from ..equilibria.sequences import Sequences
from .estimate import Estimate, Event
from .profile import Key, case_of, cuts_of

MAX_LEAVES = 100_000
# The least probability of an outcome that has come up, wherever it is possible.
_LEAST_CHANCE = 1e-4


@dataclasses.dataclass(frozen=True, eq=False)
class Leaves:
    """L leaves.

    Attributes:
        rows: (L, steps) the values on the way to each.
        moves: (L, steps) the sequences, or -1.
        edges: (L, steps) the events' edges, or -1.
        path: (L,) the public path that it is on.
    """

    rows: np.ndarray
    moves: np.ndarray
    edges: np.ndarray
    path: np.ndarray

    def at(self, places: np.ndarray) -> "Leaves":
        """Returns copies of some."""
        return Leaves(*(each[places] for each in vars(self).values()))


class OfferedTree:
    """It is built on creation, given the moves on offer in each case.

    Attributes:
        sequences: Their states are keys.
        ids: (S,) each sequence's move.
        paths: The public ones.
        leaves: Each player's.
        blocks: Their places among those of all.
    """

    def __init__(
        self, estimate: Estimate, offers: Callable[[Key], Sequence[int]]
    ) -> None:
        self._structure = structure = estimate.structure
        self._estimate, self._offers, self._cuts = estimate, offers, cuts_of(structure)
        self._keys: list[Key] = []
        self._facts, self._ids = [np.zeros((4, 0), int)], [np.zeros(0, int)]
        self._events: list[tuple[int, np.ndarray, np.ndarray]] = []
        rows, moves, edges = np.full((3, 1, len(structure.movers)), -1)
        paths = self._grown(PUBLIC, Leaves(rows, moves, edges, np.zeros(1, int)))
        self.paths = dataclasses.replace(paths, path=np.arange(len(paths.path)))
        players = range(structure.num_players)
        self.leaves = [self._grown(player, self.paths) for player in players]
        ends = np.cumsum([0, *(len(each.path) for each in self.leaves)])
        self.blocks = list(map(slice, ends[:-1], ends[1:]))
        last = np.concatenate(
            [self._last(each, p) for p, each in enumerate(self.leaves)]
        )
        self.sequences = Sequences(
            self._keys, np.hstack(self._facts), last, len(players)
        )
        self.ids = np.concatenate(self._ids)

    def chances(self, coefficients: Callable[[int], np.ndarray]) -> np.ndarray:
        """Returns (B, edges + 1) the edges' probabilities, and a 1 at the end.

        Each step's event has its `coefficients` (B, k, D + 1).
        """
        found = [np.ones((1, 1))]
        for step, features, is_possible in reversed(self._events):
            shares = np.maximum((coefficients(step) @ features.T).real, _LEAST_CHANCE)
            shares = shares.swapaxes(1, 2) * is_possible
            shares /= shares.sum(axis=2, keepdims=True)
            found.append(shares.reshape(len(shares), -1))
        count = max(map(len, found))
        return np.hstack([np.broadcast_to(x, (count, x.shape[1])) for x in found[::-1]])

    def _grown(self, owner: int, leaves: Leaves) -> Leaves:
        for step in self._estimate.steps:
            if self._structure.owners[step] == owner:
                leaves = self._after_event(step, self._estimate.events[step], leaves)
                if self._structure.movers[step] != CHANCE:
                    leaves = self._after_move(step, leaves)
        return leaves

    def _after_event(self, step: int, event: Event, leaves: Leaves) -> Leaves:
        if len(event.outcomes) == 1:
            leaves = leaves.at(np.arange(len(leaves.path)))
            leaves.rows[:, step] = event.outcomes[0]
            return leaves
        before = np.where(np.arange(leaves.rows.shape[1]) < step, leaves.rows, SKIPPED)
        nodes, node = distinct_rows(before)
        is_possible = np.ones((len(nodes), len(event.outcomes)), bool)
        histories = self._estimate.listed_before(step, nodes) if event.happens else ()
        for own, history in zip(is_possible, map(tuple, histories), strict=False):
            ends = (history[start:] for start in range(len(history) + 1))
            happens = event.happens[next(end for end in ends if end in event.happens)]
            if happens is not None or not event.fitted:
                own &= (event.outcomes != SKIPPED) == (happens is not False)
        places, outcome = np.nonzero(is_possible[node])
        leaves = self._branched(leaves, places)
        leaves.rows[:, step] = event.outcomes[outcome]
        if event.fitted:
            start = sum(each.size for *_, each in self._events)
            leaves.edges[:, step] = start + node[places] * len(event.outcomes) + outcome
            inputs, smooth = event.fitted
            self._events.append(
                (step, inputs.features(smooth.kernel, nodes), is_possible)
            )
        return leaves

    def _after_move(self, step: int, leaves: Leaves) -> Leaves:
        player, is_made = self._structure.movers[step], leaves.rows[:, step] != SKIPPED
        if not is_made.any():
            return leaves
        known, state = distinct_rows(self._known(step, leaves.rows[is_made]))
        keys = [
            (step, tuple(p for p in enumerate(row) if p[1] != SKIPPED))
            for row in known.tolist()
        ]
        offers = [self._offers(case_of(key, self._cuts)) for key in keys]
        sizes, parents = np.array(list(map(len, offers))), np.zeros(len(keys), int)
        parents[state] = self._last(leaves, player)[is_made]
        first, ids = sum(map(len, self._ids)), np.concatenate(offers)
        levels = np.full((2, len(keys)), [[len(self._facts)], [player]])
        self._keys += keys
        self._facts.append(np.vstack([levels, sizes, parents]))
        self._ids.append(ids)
        counts, starts = np.ones(len(is_made), int), np.zeros(len(is_made), int)
        counts[is_made], starts[is_made] = sizes[state], (sizes.cumsum() - sizes)[state]
        places = np.arange(len(counts)).repeat(counts)
        ranks = (starts - counts.cumsum() + counts)[places] + np.arange(len(places))
        leaves, is_made = self._branched(leaves, places), is_made[places]
        leaves.rows[:, step] = np.where(is_made, ids[ranks], SKIPPED)
        leaves.moves[:, step] = np.where(is_made, first + ranks, -1)
        return leaves

    def _known(self, step: int, rows: np.ndarray) -> np.ndarray:
        """Returns rows with only what a step's player knows, as `state_at` has it."""
        structure, is_known = self._structure, np.zeros(rows.shape, bool)
        own = [
            s for s in range(step + 1) if structure.movers[s] == structure.movers[step]
        ]
        for each in own:
            seen = list(map(structure.step_of, structure.spec.steps[each].sees))
            is_known[:, seen + [each] * (each < step)] |= rows[:, [each]] != SKIPPED
        known = np.where(is_known, rows, SKIPPED)
        for each in self._cuts.keys() - set(own):
            starts = np.array([SKIPPED, *self._cuts[each]])
            known[:, each] = starts[starts.searchsorted(known[:, each], "right") - 1]
        return known

    def _last(self, leaves: Leaves, player: int) -> np.ndarray:
        own = leaves.moves[:, np.equal(self._structure.movers, player)].max(
            axis=1, initial=-1
        )
        return np.where(own < 0, -1 - player, own)

    def _branched(self, leaves: Leaves, places: np.ndarray) -> Leaves:
        if len(places) > MAX_LEAVES:
            raise too_large(self._structure.name)
        return leaves.at(places)


def too_large(name: str) -> InputError:
    """Returns the error for a tree that is past the limit."""
    return InputError(
        f"{name} is too large: with ranges, its events, listed actions and bins may "
        f"make {MAX_LEAVES:,} leaves together with one player's numbers; use fewer "
        "steps or coarser values"
    )
