"""The paths, histories and information states of a game with roles, as arrays."""

import collections
import dataclasses
import re
import warnings
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.plays import padded
from ...core.rules import CHANCE
from ...sources.steps.names import natural
from ...sources.steps.roles import RoleStructure
from ...sources.steps.rows import PUBLIC, SKIPPED
from ...sources.steps.structure import StepState
from ..equilibria.sequences import sequences_of
from .groups import PlayRecord

MAX_LEAVES = 20_000
MAX_PATHS = 1000
TAKES_PLACE = -2
"""Before a move there is an event with this outcome, or else with `SKIPPED`."""


@dataclasses.dataclass(eq=False)
class Event:
    """A step's chance node after some history.

    Attributes:
        step: The step's index.
        outcomes: The ids of those that have come up.
        members: The paths, or the leaves, that were played and that it learns from,
            each with the index of its outcome.
        is_pooled: Whether it stands for all histories that no play had.
        start: Where a private event's outcomes are among those of all.
    """

    step: int
    outcomes: list[int]
    members: dict[int, int]
    is_pooled: bool
    start: int = 0


class _Branch(NamedTuple):
    row: tuple[int, ...]
    events: tuple[tuple[Event, int], ...] = ()
    moves: tuple[tuple[StepState, int], ...] = ()


class RoleTree:
    """Every history on every path that the plays so far make possible.

    Attributes:
        structure: The rules.
        paths: Each path's row, in which private steps are `SKIPPED`.
        path_events: Each path's events, with the index of its outcome at each.
        histories: (X, steps) each history's row, in which other steps are `SKIPPED`.
        history_player: (X,).
        path, history, player: (L,) each leaf's. Leaves are in order of path and player.
        is_role: (L,) whether that player is a role.
        blocks: (paths, players) the slice of leaves that each pair has.
        events: The private events.
        outcomes: (L, k) the private outcomes on the way to each leaf, padded with -1.
        own_moves: (L, k) its player's sequences on that way, likewise.
        other_moves: (L, k) those of the other single players.
        sequences: The information states.
        played_paths: For each of the plays' numbers of paths, the path.
        played_histories: The same for histories.
    """

    def __init__(self, structure: RoleStructure, plays: PlayRecord) -> None:
        self.structure, self._states = structure, dict[Hashable, StepState]()
        steps, players = range(len(structure.owners)), range(structure.num_players)
        self._own = {
            owner: [step for step in steps if structure.owners[step] == owner]
            for owner in (PUBLIC, *players)
        }
        self.ranks = [_ranks(structure, step) for step in steps]
        path_of, groups = plays.arrays()
        seen_paths = [self._row(PUBLIC, values) for values in plays.paths]
        seen_own = [(player, self._row(player, v)) for player, v in plays.histories]
        width = np.int64(len(seen_own))
        pairs = path_of[groups.play] * width + groups.history
        self._seen = {o: seen_paths if o == PUBLIC else [] for o in self._own}
        for path, history in zip(*np.divmod(np.unique(pairs), width), strict=True):
            player, row = seen_own[history]
            self._seen[player].append(tuple(map(max, seen_paths[path], row)))
        self._events: dict[Hashable, Event] = {}
        self._prefixes: dict[tuple[int, int], dict[Hashable, list[int]]] = {}
        branches = self._grown(PUBLIC, _Branch((SKIPPED,) * len(steps)), MAX_PATHS)
        self.paths = [branch.row for branch in branches]
        self.path_events = [branch.events for branch in branches]
        self._list_leaves(branches)
        numbers = {row: number for number, row in enumerate(self.paths)}
        self.played_paths = np.array([numbers[row] for row in seen_paths])
        self.played_histories = np.array([self._histories[each] for each in seen_own])
        self._name_members(numbers)

    def __len__(self) -> int:
        return len(self.path)

    def leaves_on(self, path: int) -> slice:
        """Returns a path's leaves."""
        return slice(self.blocks[path][0].start, self.blocks[path][-1].stop)

    def leaves_of(self, paths: np.ndarray, histories: np.ndarray) -> np.ndarray:
        """Returns the leaves of some histories on some paths, or else -1."""
        keys, size = self.path * len(self.histories) + self.history, len(self.histories)
        order = np.argsort(keys)
        found = order[np.searchsorted(keys[order][:-1], paths * size + histories)]
        return np.where(keys[found] == paths * size + histories, found, -1)

    def _list_leaves(self, paths: Sequence[_Branch]) -> None:
        structure, leaves = self.structure, list[tuple[Any, ...]]()
        self.blocks: list[list[slice]] = []
        self._histories = numbers = dict[tuple[int, tuple[int, ...]], int]()
        self._leaves: dict[tuple[int, tuple[int, ...]], int] = {}
        for number, path in enumerate(paths):
            self.blocks.append(blocks := list[slice]())
            for player in range(structure.num_players):
                start = len(leaves)
                for leaf in self._grown(player, _Branch(path.row), MAX_LEAVES - start):
                    own = self._row(player, [leaf.row[s] for s in self._own[player]])
                    history = numbers.setdefault((player, own), len(numbers))
                    self._leaves[player, leaf.row] = len(leaves)
                    moves = leaf.moves + path.moves
                    leaves.append((number, history, player, leaf.events, moves))
                blocks.append(slice(start, len(leaves)))
        path_of, histories, players, events, all_moves = zip(*leaves, strict=True)
        self.path, self.history = np.array(path_of), np.array(histories)
        self.player = np.array(players)
        self.histories = np.array([row for _, row in self._histories])
        self.history_player = np.array([player for player, _ in self._histories])
        self.is_role = np.array(list(map(structure.is_role, players)))
        owners, start = structure.owners, 0
        self.events = [e for e in self._events.values() if owners[e.step] != PUBLIC]
        for event in self.events:
            event.start, start = start, start + len(event.outcomes)
        self.outcomes = _padded([[e.start + i for e, i in each] for each in events])
        pairs = list(zip(players, all_moves, strict=True))
        own_moves = [[m for m in moves if m[0].player == p] for p, moves in pairs]
        self.sequences, number_of = sequences_of(
            structure.num_players, players, own_moves
        )
        self.own_moves = _padded([[number_of(*m) for m in own] for own in own_moves])
        self.other_moves = _padded(
            [[number_of(*m) for m in moves if m[0].player != p] for p, moves in pairs]
        )

    def _grown(self, owner: int, start: _Branch, most: int) -> list[_Branch]:
        """Returns all ways to fill in an owner's steps."""
        branches = [start]
        for step in self._own[owner]:
            grown: list[_Branch] = []
            for branch in branches:
                grown += self._children(owner, step, branch)
                if len(grown) > most:
                    raise InputError(_too_large(self.structure, "is"))
            branches = grown
        return branches

    def _children(self, owner: int, step: int, branch: _Branch) -> Iterator[_Branch]:
        row, event = branch.row, self._event(owner, step, branch.row)
        before, after = row[:step], row[step + 1 :]
        for index, outcome in enumerate(event.outcomes):
            events = (*branch.events, (event, index))
            if outcome != TAKES_PLACE:
                yield _Branch((*before, outcome, *after), events, branch.moves)
                continue
            state = self.structure.state_at(step, row, keep=False)
            state = self._states.setdefault((step, state.seen), state)
            for action in state.actions:
                moves = (*branch.moves, (state, action))
                yield _Branch((*before, action, *after), events, moves)

    def _event(self, owner: int, step: int, row: Sequence[int]) -> Event:
        """Returns the event after a history, or if no play had that, after any."""
        if (owner, step) not in self._prefixes:
            prefixes: dict[Hashable, list[int]] = collections.defaultdict(list)
            self._prefixes[owner, step] = prefixes
            for number, seen in enumerate(self._seen[owner]):
                prefixes[seen[:step]].append(number)
                prefixes[None].append(number)
        prefixes = self._prefixes[owner, step]
        key = tuple(row[:step]) if tuple(row[:step]) in prefixes else None
        if (step, key) not in self._events:
            values = {n: self._seen[owner][n][step] for n in prefixes[key]}
            if self.structure.movers[step] != CHANCE:
                values |= {n: TAKES_PLACE for n, v in values.items() if v != SKIPPED}
            ranks, shown = self.ranks[step], set(values.values())
            outcomes = sorted(shown, key=lambda v: ranks[v] if v >= 0 else v)
            members = {number: outcomes.index(v) for number, v in values.items()}
            self._events[step, key] = Event(step, outcomes, members, key is None)
        return self._events[step, key]

    def _name_members(self, paths: dict[tuple[int, ...], int]) -> None:
        """Turns the events' places among the rows seen into paths and leaves."""
        for event in self._events.values():
            owner = self.structure.owners[event.step]
            rows = ((self._seen[owner][n], index) for n, index in event.members.items())
            event.members = {
                paths[row] if owner == PUBLIC else self._leaves[owner, row]: index
                for row, index in rows
            }

    def _row(self, owner: int, values: Sequence[int]) -> tuple[int, ...]:
        row = [SKIPPED] * len(self.structure.owners)
        for step, value in zip(self._own[owner], values, strict=True):
            row[step] = value
        return tuple(row)


def check_listed_size(structure: RoleStructure) -> None:
    """Refuses a structure whose listed values put it past the limits, or warns of it.

    Plays may skip steps, and only they show which. So for a refusal a step counts if
    it is `required`, or is one of several rounds, where one value may end the play.
    """
    steps = structure.spec.steps
    kinds = [(re.sub(r"\d+", "", s.name), s.player, s.each, s.values) for s in steps]

    def is_past(widths: Sequence[int]) -> bool:
        sizes = dict.fromkeys([PUBLIC, *range(structure.num_players)], 1)
        for owner, width, step in zip(structure.owners, widths, steps, strict=True):
            sizes[owner] *= max(width, 1) if step.required is not False else 1
        paths = sizes.pop(PUBLIC)
        return paths > MAX_PATHS or paths * sum(sizes.values()) > MAX_LEAVES

    listed = [
        len(s.values) * (structure.is_modelled(n) and not s.is_parameter)
        for n, s in enumerate(steps)
    ]
    least = [
        width if step.required else (width - 1) * (kinds.count(kind) > 1)
        for width, step, kind in zip(listed, steps, kinds, strict=True)
    ]
    cure = "give those steps required = false"
    if is_past(least):
        raise InputError(
            f"{_too_large(structure, 'is')}. If most plays skip some, {cure}"
        )
    if is_past(listed):
        problem = (
            f"That shows after the first plays, unless those skip steps; if so, {cure}"
        )
        warnings.warn(f"{_too_large(structure, 'may be')}. {problem}", stacklevel=5)


def _too_large(structure: RoleStructure, verb: str) -> str:
    return (
        f"{structure.name} {verb} too large: with roles the limits are {MAX_PATHS:,} "
        f"public histories, and {MAX_LEAVES:,} with a member's own steps; use fewer "
        "steps or coarser values"
    )


def _ranks(structure: RoleStructure, step: int) -> np.ndarray:
    """Returns an order of a step's values that does not depend on which came first."""
    known = structure.vocabularies[step]
    if known.is_listed:
        return np.argsort(np.argsort(known.numbers(), kind="stable"))
    order = sorted(range(len(known.names)), key=lambda id_: natural(known.names[id_]))
    return np.argsort(order)


def _padded(rows: Sequence[Sequence[int]]) -> np.ndarray:
    return padded(rows).astype(np.intp)  # Indexing would convert it on every use.
