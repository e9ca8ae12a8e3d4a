"""Frozen: the order of a tree's states and moves in formats 1 and 2.

States are in the order in which the tree came to them, and a state's actions in the
order in which they became edges. This repeats that growth, and nothing else of the
model, so that the model is free to change. The stored runs in tests/stored check it.
"""

import collections
import dataclasses
import itertools
import zlib
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

from ...core.plays import NOTHING, Traces
from ...core.rules import TERMINAL, InformationState
from ...core.strategies import Population
from ..naming import Choice
from .model.tree import TreeModel

_EAGER_NODES, _WHOLE_NODES = 200_000, 300_000


@dataclasses.dataclass(slots=True, eq=False)
class _Fork:
    """An information set, or an event if it has no state."""

    state: InformationState | None = None
    actions: list[int] = dataclasses.field(default_factory=list)
    members: list["_Vertex"] = dataclasses.field(default_factory=list)
    taken: tuple[int, ...] = ()


@dataclasses.dataclass(slots=True, eq=False)
class _Vertex:
    above: Any
    action: int
    handle: Any = None
    fork: _Fork | None = None
    children: dict[int, "_Vertex"] = dataclasses.field(default_factory=dict)


@dataclasses.dataclass
class OlderTable:
    """An `OlderOrder` for the normal form, whose positions were strategies."""

    population: Population
    hedge: bool = False

    def update(self, *batches: Traces) -> None:
        """Has no use for plays."""

    def choices(self) -> list[Choice]:
        """Returns each player's strategies."""
        return [(p, "strategy", range(k)) for p, k in enumerate(self.population.shape)]


class OlderTree:
    """An `OlderOrder` for a tree model, given the run's oracle."""

    def __init__(self, model: TreeModel, oracle: object) -> None:
        self._model, self._rules, self._pool = model, model.view.rules, model.view.pool
        rules, plans = model.structure, oracle in ("planner", "fitted", "dqn")
        self.hedge = not rules.has_policies if plans else rules.constant_sum is None
        self._is_whole = plans and 0 < rules.num_nodes <= _WHOLE_NODES
        self._has_frontier = plans and not self._is_whole
        self._sets: dict[tuple[int, str], _Fork] = {}
        self._events: dict[Hashable, _Fork] = {}
        self._stubs: collections.deque[_Vertex] = collections.deque()
        self._root, self._size, self._trained = _Vertex(None, NOTHING), 1, 0
        self._open(self._root, self._rules.root())
        while self._is_whole and self._stubs:
            self._visit(self._stubs.popleft())

    def update(self, *batches: Traces) -> None:
        """Adds any trained edges, and then the plays in sorted order."""
        self._add_trained()
        view, batches = self._model.view, tuple(filter(len, batches))
        histories = [] if self._pool else sorted(view.histories(batches)[0])
        for traces in batches if self._pool else ():
            found, index = view.histories([traces])
            rows = dict(
                zip(map(tuple, traces.observations.tolist()), index, strict=True)
            )
            histories += [found[rows[row]] for row in sorted(rows)]
        for history in histories:
            self._walk(history)

    def choices(self) -> Iterator[Choice]:
        """Yields the information sets."""
        self._model.estimate()  # It takes in the last trained edges.
        self._add_trained()
        for (player, key), fork in self._sets.items():
            yield player, key, self._model.view.names(fork.actions)

    def _add_trained(self) -> None:
        rules: Any = self._model.structure
        for trained in getattr(rules, "trained", ())[self._trained :]:
            for player, keys in enumerate(trained.keys):
                for fork in filter(None, (self._sets.get((player, k)) for k in keys)):
                    self._branch(fork, rules.trained_action(player, self._trained))
            self._trained += 1

    def _walk(self, history: Sequence[int]) -> None:
        node = self._root
        for action in itertools.takewhile(NOTHING.__ne__, history):
            assert node.fork
            if action not in node.children:
                self._branch(node.fork, action)
            if node.children[action].handle is None:
                if self._has_frontier and node.fork.state:
                    self._advance(node.fork, node.fork.state, action)
                self._visit(node.children[action])
            node = node.children[action]
        while self._pool and self._stubs and self._size < _EAGER_NODES:
            self._visit(self._stubs.pop())
        self._stubs.clear()

    def _advance(self, fork: _Fork, state: InformationState, action: int) -> None:
        if action not in fork.taken:
            fork.taken += (action,)
            wanted = 2 * len(fork.taken) + (1 if self._size < _EAGER_NODES else -1)
            untried = [each for each in state.actions if each not in fork.actions]
            salt = zlib.crc32(state.key.encode(errors="replace"))
            for _ in range(min(wanted - len(fork.actions), len(untried))):
                self._branch(fork, untried.pop(salt % len(untried)))

    def _branch(self, fork: _Fork, action: int) -> None:
        fork.actions.append(action)
        for member in fork.members:
            self._add(member, action)

    def _add(self, node: _Vertex, action: int) -> None:
        node.children[action] = _Vertex(node.handle, action)
        self._stubs.append(node.children[action])
        self._size += 1

    def _visit(self, node: _Vertex) -> None:
        if node.handle is None:
            self._open(node, self._rules.child(node.above, node.action))

    def _open(self, node: _Vertex, handle: Any) -> None:
        node.handle, player = handle, self._rules.player(handle)
        if player == TERMINAL:
            return
        if player < 0:
            key = self._pool(handle) if self._pool else node
            node.fork = self._events.setdefault(key, _Fork())
        else:
            state = self._rules.state(handle)
            node.fork = self._sets.setdefault((player, state.key), _Fork(state))
        if self._is_whole and not node.fork.members:
            node.fork.actions += self._rules.edges(handle)
        node.fork.members.append(node)
        for action in node.fork.actions:
            self._add(node, action)
