"""The plays of a structure file as rows of ids, and the names that those stand for.

A play is a *row*: the id of each step's value, or `SKIPPED`. A *wide row* has a column
for each public step, and one for each member at a role's step. Without roles all steps
are public, so it is just the row.
"""

import enum
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.plays import NOTHING
from ...core.rules import CHANCE, Structure
from .number_line import NumberLine
from .spec import Spec

SKIPPED = -1
PUBLIC = -1
PlayRow = tuple[int, ...]


class StepRows(Structure):
    """The part of a `StepStructure` that needs no information states.

    Attributes:
        spec: The structure file.
        vocabularies: Each step's values.
        lines: Those of them that are ranges, by their steps.
        movers: Each step's player, or `CHANCE`. Where it varies, see `mover`.
        has_roles: Whether any player is a role.
        sizes: Each player's number of members, which is 1 unless it is a role.
        seats: Each player's place among all members.
        owners: For each step, the role whose members each have a value, or `PUBLIC`.
        columns: Each step's place in a wide row.
        width: The length of a wide row.
        num_parameters: How many of the first steps are such.
    """

    def __init__(self, spec: Spec) -> None:
        self.spec, self.name, self.constant_sum = spec, spec.name, spec.constant_sum
        self.player_names, self.num_players = spec.players, len(spec.players)
        self.vocabularies = [step.vocabulary() for step in spec.steps]
        self.lines = {
            step: known
            for step, known in enumerate(self.vocabularies)
            if isinstance(known, NumberLine)
        }
        self.movers = [
            CHANCE if step.player is None else spec.players.index(step.player)
            for step in spec.steps
        ]
        self.has_roles, self.sizes = bool(spec.counts), spec.sizes
        self.seats, self.columns = spans(spec.sizes), spans(spec.widths)
        self.width, self.num_parameters = sum(spec.widths), len(spec.parameters)
        self.owners = [
            spec.players.index(role) if (role := spec.role_of(step)) else PUBLIC
            for step in spec.steps
        ]
        self._roles = {spec.players.index(role) for role, _ in spec.counts}
        self._index = {step.name: index for index, step in enumerate(spec.steps)}
        self._varying = {
            index: (self._index[s.player_by], list(map(spec.players.index, s.players)))
            for index, s in enumerate(spec.steps)
            if s.player_by
        }

    def parameter_values(self, ids: Sequence[int]) -> dict[str, Any]:
        """Returns the parameters by name, as a simulator gets them."""
        return {
            step.name: step.values[id_]
            for step, id_ in zip(self.spec.steps, ids, strict=False)
        }

    def mover(self, step: int, row: Sequence[int]) -> int:
        """Returns a step's player after a row, or `CHANCE`."""
        if step not in self._varying:
            return self.movers[step]
        by, players = self._varying[step]
        if row[by] == SKIPPED:
            name, decider = (self.spec.steps[i].name for i in (step, by))
            raise InputError(f"{name!r} needs {decider!r}, which says whose move it is")
        return players[row[by]]

    def is_role(self, player: int) -> bool:
        """Returns whether a player's values and payoffs come as lists."""
        return player in self._roles

    def history(self, row: Sequence[int]) -> tuple[int, ...]:
        """Returns the edges from the root to a finished row's leaf."""
        taken = [(step, value) for step, value in enumerate(row) if value != SKIPPED]
        return (*itertools.chain(*taken[len(self.parameters) :]), len(row))

    def wide_rows(self, observations: np.ndarray) -> np.ndarray:
        """Returns the reverse for some plays' observations."""
        rows = np.full((len(observations), self.width), SKIPPED, np.int32)
        plays, pairs = np.nonzero(observations[:, 1::2] != NOTHING)
        rows[plays, observations[plays, 2 * pairs]] = observations[plays, 2 * pairs + 1]
        rows[:, : len(self.parameters)] = self.parameters
        return rows

    def moves(self, observations: Sequence[int]) -> dict[str, Any]:
        """Returns the parameters, and each step's move, which for a role is a list."""
        row = self.wide_rows(np.array([observations]))[0].tolist()
        moves = dict[str, Any]()
        for step, span in enumerate(self.columns):
            names = [
                self.vocabularies[step].names[v] for v in row[span] if v != SKIPPED
            ]
            if names and (self.movers[step] != CHANCE or step < self.num_parameters):
                own = names[0] if self.owners[step] == PUBLIC else names
                moves[self.spec.steps[step].name] = own
        return moves

    def member_row(
        self, wide_row: Sequence[int], player: int | None, member: int
    ) -> list[int]:
        """Returns a member's part of a wide row, which without roles is all of it."""
        return list(wide_row)

    def step_of(self, name: Any) -> int:
        """Returns a step's index, or raises `InputError`."""
        if not isinstance(name, str) or name not in self._index:
            raise InputError(
                f"{name!r:.60} is not one of the steps {list(self._index)}"
            )
        return self._index[name]

    def id_of(self, step: int, value: Any) -> int:
        """Returns the id of a step's value, or `SKIPPED` if it is empty."""
        try:
            vocabulary = self.vocabularies[step]
            if (
                step in self.lines
                and (start := self.lines[step].bin_named(value)) is not None
            ):
                return start
            found = vocabulary.id_of(
                value if vocabulary.is_listed else _storable(value)
            )
        except InputError as error:
            raise InputError(f"step {self.spec.steps[step].name!r}: {error}") from None
        return SKIPPED if found is None else found

    def legal_ids(self, step: int, legal: Any) -> tuple[int, ...]:
        """Returns the ids of a list of a step's actions, or for None of them all."""
        if legal is None:
            return self.vocabularies[step].ids
        if step in self.lines:
            name = self.spec.steps[step].name
            raise InputError(f"{name!r} has a range, which 'legal' cannot narrow down")
        if isinstance(legal, list | tuple | set | range | np.ndarray):
            actions = sorted({self.id_of(step, action) for action in legal})
            if actions and SKIPPED not in actions:
                return tuple(actions)
        raise InputError(
            f"the legal actions must be a list of names, not {legal!r:.60}"
        )

    def reported(self, observations: Any) -> list[tuple[int, Any]]:
        """Returns values by step name as pairs of a step's index and its value."""
        if not isinstance(observations, (dict, Mapping)):
            raise InputError(
                f"observations must map steps to values, not be {observations!r:.60}"
            )
        return [
            (self.step_of(name), value)
            for name, value in observations.items()
            if name not in self.spec.unreported
        ]

    def row(self, observations: Any) -> list[int]:
        """Returns values by step name as a row."""
        row = [*self.parameters, *[SKIPPED] * (len(self.movers) - len(self.parameters))]
        for step, value in self.reported(observations):
            row[step] = self.id_of(step, value)
        return row

    def edge_values(
        self, before: np.ndarray, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Returns each value as a number or its id. The edge before is its step."""
        numbers = [vocabulary.numbers() for vocabulary in self.vocabularies]
        starts = np.cumsum([0, *map(len, numbers)])
        places = starts.take(before, mode="clip") + actions
        return np.concatenate([*numbers, [0]]).take(places, mode="clip"), before

    def _places(self, history: Sequence[int]) -> Iterable[tuple[int, int]]:
        """Returns where a row of observations has values, each with its step."""
        end = history.index(-1) if -1 in history else len(history)
        return ((at, history[at - 1]) for at in range(1, end, 2))


def spans(widths: Sequence[int]) -> list[slice]:
    """Returns the places of some blocks that stand side by side."""
    ends = itertools.accumulate(widths, initial=0)
    return [slice(*pair) for pair in itertools.pairwise(ends)]


def _storable(value: Any) -> Any:
    """Returns an unlisted value in a form that workers and stored runs give back."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or type(value) in (str, int, float, bool):
        return value
    if isinstance(value, enum.Enum) and isinstance(value, str | int):
        return value.value
    raise InputError(f"{value!r:.60} is neither text nor a number")
