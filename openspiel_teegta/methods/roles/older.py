"""Frozen: the order of the states of a model with roles in format 2.

They are sorted by step, and then by the first leaf that each lies above. This lists
the leaves as that release did, and repeats nothing else of the model, so that the
model is free to change. The stored runs in tests/stored check it.
"""

import collections
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.plays import Traces, distinct_rows
from ...core.rules import CHANCE
from ...sources.steps.names import natural
from ...sources.steps.roles import RoleStructure
from ...sources.steps.rows import PUBLIC, SKIPPED
from ...sources.steps.structure import StepState
from ..naming import Choice

_History = tuple[int, ...]
_Path = tuple[_History, tuple[StepState, ...]]


class OlderRoleTree:
    """An `OlderOrder`. An owner is a role, or else `PUBLIC`."""

    hedge = True

    def __init__(self, structure: RoleStructure) -> None:
        self._rules = structure
        self._seen: dict[int, set[_History]] = {
            owner: set() for owner in structure.owners
        }

    def update(self, *batches: Traces) -> None:
        """Notes the public histories, and those of each role's members."""
        rules, rows = self._rules, np.concatenate([t.observations for t in batches])
        for owner, seen in self._seen.items():
            size = 1 if owner == PUBLIC else rules.sizes[owner]
            table = np.full((len(rows), size, len(rules.owners)), SKIPPED)
            for step, span in enumerate(rules.columns):
                if rules.owners[step] in (PUBLIC, owner) and rules.is_modelled(step):
                    table[:, :, step] = rows[:, span]
            distinct = distinct_rows(table.reshape(len(rows) * size, -1))[0]
            seen.update(map(tuple, distinct.tolist()))

    def choices(self) -> list[Choice]:
        """Returns the states."""
        rules, states = self._rules, dict[tuple[int, str], StepState]()
        values: dict[tuple[int, _History | None], set[int]] = collections.defaultdict(
            set
        )
        for step, owner in enumerate(rules.owners):
            for row in self._seen[owner]:
                values[step, row[:step]].add(row[step])
                values[step, None].add(row[step])
        for path in self._grown(PUBLIC, ((SKIPPED,) * len(rules.owners), ()), values):
            for player in range(rules.num_players):
                for _, met in self._grown(player, (path[0], ()), values):
                    for state in (s for s in met + path[1] if s.player == player):
                        states.setdefault((player, state.key), state)
        ordered = sorted(states.values(), key=lambda state: state.step)
        return [(state.player, state.key, state.actions) for state in ordered]

    def _grown(
        self, owner: int, start: _Path, values: Mapping[Any, set[int]]
    ) -> list[_Path]:
        """Returns all ways to fill in an owner's steps, with the states on each."""
        paths = [start]
        for step in (s for s, each in enumerate(self._rules.owners) if each == owner):
            paths = [
                ((*row[:step], value, *row[step + 1 :]), met + more)
                for row, met in paths
                for value, more in self._edges(
                    step, row, values.get((step, row[:step])) or values[step, None]
                )
            ]
        return paths

    def _edges(
        self, step: int, row: _History, shown: set[int]
    ) -> list[tuple[int, tuple[StepState, ...]]]:
        rules, made = self._rules, shown - {SKIPPED}
        skipped: list[Any] = [(SKIPPED, ())] * (SKIPPED in shown)
        if made and rules.movers[step] != CHANCE:
            state = rules.state_at(step, row, keep=False)
            return [(action, (state,)) for action in state.actions] + skipped
        known = rules.vocabularies[step]
        ranks = known.numbers() if known.is_listed else list(map(natural, known.names))
        return skipped + [(v, ()) for v in sorted(sorted(made), key=ranks.__getitem__)]
