"""What a node's path says about it, in a form that a regression can use.

A feature depends on the path alone, so it stays the same while the tree grows.
"""

import dataclasses
import itertools
from collections.abc import Hashable, Iterator
from functools import cached_property

import numpy as np

from ....core.rules import CHANCE, IMPLICIT
from ....core.tree import Tree
from ....sources.steps.rows import SKIPPED
from ....sources.steps.structure import StepStructure
from .regression import FeatureTable, hashed

# More features tell more leaves apart, but slow the trees and dilute their splits.
_MOST_SLOTS, _MOST_PLAYERS = 40, 4
_LAST_EDGES = 3
_MOST_COMPARED = 5


@dataclasses.dataclass(frozen=True, eq=False)
class Paths:
    """A tree with names and numbers on its edges.

    An edge's *slot* says which step of a play it is. Without `steps` it is its mover's
    k-th action or outcome. Edges of `IMPLICIT` events count for nothing.

    Attributes:
        tree: The shape.
        movers: (N,) who chose the edge into each node; `IMPLICIT` for the root.
        labels: (N,) equal for edges that mean the same.
        values: (N,) the edge as a number, such as the size of a bid.
        steps: (N,) the edge's step, where the rules have such.
        originals: (N,) for each node, the first one that shares its data.
        numbered: The rules, if a move has a fine list of numbers.
    """

    tree: Tree
    movers: np.ndarray
    labels: np.ndarray
    values: np.ndarray
    steps: np.ndarray | None = None
    originals: np.ndarray | None = None
    numbered: StepStructure | None = None

    @cached_property
    def keys(self) -> np.ndarray:
        """(N,) a hash of each node's path."""
        return self._summed(self.movers != IMPLICIT)

    def table(self, nodes: np.ndarray) -> FeatureTable:
        """Returns the features of some leaves."""
        numbers: dict[Hashable, np.ndarray] = {}
        edges = self._last_edges(self._last, nodes)
        for back, values in enumerate(self._last_values(self._last, nodes)):
            numbers["back", back] = values
        numbers["last mover"] = self.movers[edges[0]]
        for mover in self._movers:
            is_own = self.movers == mover
            last = self._latest(is_own)[nodes]
            numbers["last", mover] = np.where(last > 0, self.values[last], np.nan)
            counts = self.tree.accumulate_down(is_own * 1, np.add)
            numbers["count", mover] = counts[nodes]
        numbers |= self._slot_values(nodes)
        compared = [numbers["last", mover] for mover in self._movers[1:]]
        compared += self._last_values(self._latest(self.movers == CHANCE), nodes)
        pairs = itertools.combinations(compared[:_MOST_COMPARED], 2)
        numbers |= {("gap", k): one - other for k, (one, other) in enumerate(pairs)}

        outcomes, moves = (each[nodes] for each in self._histories[:2])
        endings = list(itertools.accumulate((self._named[e] for e in edges), hashed))
        groups: dict[Hashable, np.ndarray] = {"outcomes": outcomes, "moves": moves}
        groups |= {("ending", k): endings[k] for k in (1, 2)}
        groups |= {("outcomes", k): hashed(outcomes, endings[k]) for k in (0, 1)}
        return FeatureTable(numbers, groups)

    def rows(self, nodes: np.ndarray) -> np.ndarray:
        """Returns (n, steps) the labels on the way to some leaves, if `numbered`."""
        assert self.numbered
        found = np.full((len(nodes), len(self.numbered.movers)), SKIPPED)
        for rows, edges in self._upwards(nodes):
            found[rows, self.slots[edges]] = self.labels[edges]
        return found

    def event_groups(self, events: np.ndarray) -> list[np.ndarray]:
        """Returns several ways to tell which events (C,) are alike, as hashes."""
        first, before = self.tree.first_child[events], self._last[events]
        # An implicit event has no step of its own, and is known by the one before it.
        is_implicit = self.movers[first] == IMPLICIT
        kind = hashed(is_implicit, self.slots[np.where(is_implicit, before, first)])
        outcomes, moves, *own = (each[events] for each in self._histories)
        move = self._named[self._latest(self.movers >= 0)[events]]
        pasts = [move, moves, outcomes, *(hashed(outcomes, x) for x in (move, *own))]
        return [kind, *(hashed(kind, past) for past in pasts)]

    def similarity_keys(self) -> list[np.ndarray]:
        """Returns hashes (N,) shared by nodes likely to go on alike, surest first."""
        step = hashed(self.slots, self.movers)
        return [self._histories[1] + step, hashed(step, self.labels), step]

    @cached_property
    def slots(self) -> np.ndarray:
        """(N,) each edge's slot. Those early in a play have low numbers."""
        if self.steps is not None:
            return self.steps
        result, width = np.zeros(len(self.tree), np.intp), self.tree.num_players + 1
        for mover in range(CHANCE, self.tree.num_players):
            is_own = self.movers == mover
            count = self.tree.accumulate_down(is_own * 1, np.add)[is_own]
            result[is_own] = (count - 1) * width + mover - CHANCE
        return result

    @cached_property
    def _movers(self) -> range:
        return range(CHANCE, min(self.tree.num_players, _MOST_PLAYERS))

    @cached_property
    def _named(self) -> np.ndarray:
        """(N,) a hash of each edge's mover and label."""
        return hashed(self.movers, self.labels)

    @cached_property
    def _last(self) -> np.ndarray:
        return self._latest(self.movers != IMPLICIT)

    @cached_property
    def _histories(self) -> list[np.ndarray]:
        """Hashes (N,) of the outcomes, of all moves, and of each player's."""
        outcomes, *own = (self._summed(self.movers == each) for each in self._movers)
        return [outcomes, self.keys - outcomes, *own]

    def _latest(self, counts: np.ndarray) -> np.ndarray:
        """Returns (N,) the last edge on each path that `counts`, or else 0."""
        return self.tree.accumulate_down(counts * np.arange(len(counts)), np.maximum)

    def _last_edges(self, latest: np.ndarray, nodes: np.ndarray) -> list[np.ndarray]:
        """Returns the last few edges of a kind, given the `_latest` of that kind."""
        edges = [latest[nodes]]
        for _ in range(_LAST_EDGES - 1):
            edges.append(latest[self.tree.parent[edges[-1]].clip(0)])
        return edges

    def _last_values(self, latest: np.ndarray, nodes: np.ndarray) -> list[np.ndarray]:
        edges = self._last_edges(latest, nodes)
        return [np.where(each > 0, self.values[each], np.nan) for each in edges]

    def _summed(self, counts: np.ndarray) -> np.ndarray:
        edges = hashed(self.slots, self.labels) * counts
        return self.tree.accumulate_down(edges, np.add)

    def _upwards(self, nodes: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yields the places of the nodes that have one more edge above, and those."""
        rows, edges = np.arange(len(nodes)), self._last[nodes]
        while len(rows := rows[edges > 0]):
            edges = edges[edges > 0]
            yield rows, edges
            edges = self._last[self.tree.parent[edges]]

    def _slot_values(self, nodes: np.ndarray) -> dict[Hashable, np.ndarray]:
        values = np.full((_MOST_SLOTS + 1, len(nodes)), np.nan, np.float32)
        for rows, edges in self._upwards(nodes):
            values[self.slots[edges].clip(max=_MOST_SLOTS), rows] = self.values[edges]
        used = np.flatnonzero(~np.isnan(values[:-1]).all(axis=1))
        return {("slot", slot): values[slot] for slot in used.tolist()}
