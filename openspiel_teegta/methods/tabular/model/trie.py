"""The part of a game's tree that plays have visited, with their running totals."""

import dataclasses
import enum
import zlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ....core import moments
from ....core.errors import InputError
from ....core.plays import NOTHING
from ....core.rules import CHANCE, IMPLICIT, TERMINAL, InformationState, Rules

# Past this size, nodes that no play has visited are no longer looked into.
_MAX_EAGER_NODES = 200_000
# Up to this size the whole tree is held: better planning, for slower estimates.
MAX_WHOLE_NODES = 300_000
MAX_NODES = 3_000_000


@dataclasses.dataclass(slots=True)
class Fork:
    """Nodes that share their edges: an information set, or one chance event.

    Attributes:
        infoset: Its index among the information sets, or -1 for an event.
        actions: The actions or outcomes that are edges at all of the nodes.
        nodes: The nodes.
        tried: The actions that plays took, kept only for a frontier.
    """

    infoset: int
    actions: list[int] = dataclasses.field(default_factory=list)
    nodes: list[int] = dataclasses.field(default_factory=list)
    tried: tuple[int, ...] = ()


class Horizon(enum.Enum):
    """How far a trie reaches past the plays."""

    PLAYED = enum.auto()
    """Only moves that some play made are edges."""
    FRONTIER = enum.auto()
    """Untried legal moves are edges too, a few at a time where there are many."""
    WHOLE = enum.auto()
    """It is the whole tree of listed rules from the start."""


class Trie:
    """Grows with the plays. Node 0 is the root, and siblings are in order of arrival.

    An action that was taken anywhere in an information set is an edge at all of its
    nodes, so that the trie is a game. An edge that no play took leads to a stub.

    Args:
        rules: The rules.
        pool: Maps a node of the rules to a key. Nodes with equal keys have the
            same future and share their data. Stubs are then looked into at once,
            since another node may hold their data.
        horizon: Which edges it has.

    Attributes:
        parent: Each node's parent.
        action: The action or outcome that leads to each node.
        player: Who moves at each node; `TERMINAL` for stubs too.
        infoset: Each node's information set, or -1.
        cell: For each node, the first node that shares its data.
        possible: At each event, how many outcomes the rules allow; else 0.
        kinds: The `event_kind` of each implicit event that has one.
        handle: Each node's handle in the rules; None for stubs.
        states: The information state of each information set.
        forks: The fork of each information set.
        opened: How many nodes are not stubs.
    """

    def __init__(
        self,
        rules: Rules,
        pool: Callable[[Any], Hashable] | None = None,
        horizon: Horizon = Horizon.PLAYED,
    ) -> None:
        self._rules, self._pool, self._horizon = rules, pool, horizon
        self.opened = 0
        self.parent: list[int] = []
        self.action: list[int] = []
        self.player: list[int] = []
        self.infoset: list[int] = []
        self.cell: list[int] = []
        self.possible: list[int] = []
        self.kinds: dict[int, int] = {}
        self.handle: list[Any] = []
        self.states: list[InformationState] = []
        self.forks: list[Fork] = []
        self._infosets: dict[tuple[int, str], Fork] = {}
        self._events: dict[int, Fork] = {}
        self._cells: dict[Hashable, int] = {}
        self._edges: dict[tuple[int, int], int] = {}
        self._leaves: dict[tuple[int, ...], int] = {}
        self._stubs: list[int] = []
        self._totals: dict[str | None, np.ndarray] = {}
        self._add(-1, NOTHING)
        self._open(0, rules.root())
        self._stubs.clear()
        while horizon is Horizon.WHOLE and self.opened < len(self.parent):
            self._visit(self.opened)

    def totals(self, measure: str | None = None) -> np.ndarray:
        """Returns the totals, as in `moments`, of the plays that ended at each node.

        They are of the payoffs, or else of a measure.
        """
        width = self._rules.num_players if measure is None else 1
        totals = self._totals.get(measure, moments.no_totals(0, width))
        if missing := len(self.parent) - len(totals):
            totals = self._totals[measure] = np.pad(totals, [(0, missing), (0, 0)])
        return totals

    def record(
        self,
        leaves: Sequence[int],
        totals: np.ndarray,
        measures: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        """Adds the totals of plays that ended at `leaves`, which may repeat."""
        nodes, place = np.unique(leaves, return_inverse=True)
        for name, own in [(None, totals), *(measures or {}).items()]:
            new = moments.grouped(own, place, len(nodes))
            self.totals(name)[nodes] = moments.combined(self.totals(name)[nodes], new)

    def insert(self, history: tuple[int, ...]) -> int:
        """Returns the leaf of a history, adding the nodes on the way."""
        leaf = self._leaves.get(history)
        if leaf is None:
            if len(self.parent) > MAX_NODES:
                raise InputError(
                    f"the tree model has grown past its limit of {MAX_NODES:,} nodes"
                )
            leaf = self._leaves[history] = self._walk(history)
        return leaf

    def regrown(self) -> "Trie":
        """Returns a trie of the same plays, under the rules as they are now."""
        new, totals = Trie(self._rules, self._pool, self._horizon), self.totals()
        leaves = {leaf: new.insert(history) for history, leaf in self._leaves.items()}
        measures = {
            k: self.totals(k)[list(leaves)] for k in list(self._totals) if k is not None
        }
        new.record(list(leaves.values()), totals[list(leaves)], measures)
        return new

    def offer(self, player: int, key: str, action: int) -> None:
        """Adds a new action as an edge at an information set, if plays have met it."""
        if fork := self._infosets.get((player, key)):
            self._branch(fork, action)

    def _walk(self, history: Sequence[int]) -> int:
        edges, handles, node = self._edges, self.handle, 0
        for action in history:
            if action == NOTHING:
                break
            child = edges.get((node, action))
            if child is None:
                self._branch(self._fork(node), action)
                child = edges[node, action]
            if handles[child] is None:
                if self._horizon is Horizon.FRONTIER and self.infoset[node] >= 0:
                    self._advance(self._fork(node), action)
                self._visit(child)
            node = child
        while self._stubs and len(self.parent) < _MAX_EAGER_NODES:
            self._visit(self._stubs.pop())
        self._stubs.clear()
        return node

    def _branch(self, fork: Fork, action: int) -> None:
        fork.actions.append(action)
        for member in fork.nodes:
            self._add(member, action)

    def _advance(self, fork: Fork, action: int) -> None:
        """Keeps about as many untried actions at an information set as tried ones.

        In a large trie most sets are met once, and get none until they are met again.
        """
        if action in fork.tried:
            return
        fork.tried += (action,)
        state, is_small = self.states[fork.infoset], len(self.parent) < _MAX_EAGER_NODES
        wanted = 2 * len(fork.tried) + (1 if is_small else -1)
        if len(fork.actions) < min(wanted, len(state.actions)):
            untried = [each for each in state.actions if each not in fork.actions]
            salt = zlib.crc32(state.key.encode(errors="replace"))
            for _ in range(min(wanted - len(fork.actions), len(untried))):
                self._branch(fork, untried.pop(salt % len(untried)))

    def _add(self, parent: int, action: int) -> None:
        node = self._edges[parent, action] = len(self.parent)
        self.parent.append(parent)
        self.action.append(action)
        self.player.append(TERMINAL)
        self.infoset.append(-1)
        self.cell.append(node)
        self.possible.append(0)
        self.handle.append(None)
        if self._pool:
            self._stubs.append(node)

    def _visit(self, node: int) -> None:
        if self.handle[node] is None:
            above = self.handle[self.parent[node]]
            self._open(node, self._rules.child(above, self.action[node]))

    def _open(self, node: int, handle: Any) -> None:
        self.handle[node] = handle
        self.opened += 1
        player = self.player[node] = self._rules.player(handle)
        if self._pool:
            self.cell[node] = self._cells.setdefault(self._pool(handle), node)
        if player == TERMINAL:
            return
        if player in (CHANCE, IMPLICIT):
            fork = self._events.setdefault(self.cell[node], Fork(-1))
            self.possible[node] = self._rules.num_outcomes(handle)
            if kind := self._rules.event_kind(handle):
                self.kinds[node] = kind
        else:
            state = self._rules.state(handle)
            if (player, state.key) not in self._infosets:
                self.forks.append(Fork(len(self.states)))
                self.states.append(state)
                self._infosets[player, state.key] = self.forks[-1]
            fork = self._infosets[player, state.key]
        self.infoset[node] = fork.infoset
        if self._horizon is Horizon.WHOLE and not fork.nodes:
            fork.actions += self._rules.edges(handle)
        fork.nodes.append(node)
        for action in fork.actions:
            self._add(node, action)

    def _fork(self, node: int) -> Fork:
        infoset = self.infoset[node]
        return self.forks[infoset] if infoset >= 0 else self._events[self.cell[node]]
