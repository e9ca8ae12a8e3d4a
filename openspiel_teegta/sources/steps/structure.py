"""The rules that a structure file describes.

A play is a *row*: the id of each step's value, or `SKIPPED`. The file does not say when
a step is skipped, so before each step comes an `IMPLICIT` event, whose outcome is the
next step to take place, or the number of steps at the end. Models leave that event out
wherever it has only ever gone one way.

A *wide row* has a column for each public step, and one for each member at a role's
step. Without roles all steps are public, so it is just the row.
"""

import copy
import dataclasses
import enum
import functools
import itertools
import json
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from ...core.errors import InputError
from ...core.plays import NOTHING
from ...core.rules import (
    CHANCE,
    IMPLICIT,
    TERMINAL,
    InformationState,
    Move,
    Strategy,
    Structure,
)
from ...core.strategies import content_fingerprint
from .names import name_of
from .number_line import NumberLine
from .spec import Spec

SKIPPED = -1
PUBLIC = -1
PlayRow = tuple[int, ...]
_StepNode = tuple[PlayRow, bool]  # The steps so far, and whether the next one is due.


@dataclasses.dataclass(slots=True, eq=False)
class StepState(InformationState):
    """An information state at a step.

    Attributes:
        step: The step's index.
        seen: Each step that is known, with its value's id.
        values: Those values themselves. Ids of unlisted ones differ between processes.
    """

    step: int = 0
    seen: tuple[tuple[int, int], ...] = ()
    values: tuple[Any, ...] = ()


class StepStructure(Structure):
    """A `Structure` made of steps.

    Args:
        spec: The structure file.
        declared: The file as it was written, if logs have since filled in its values.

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

    checks_sum = True

    def __init__(self, spec: Spec, declared: Spec | None = None) -> None:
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
        self._has_table_form = spec.has_table_form
        self._roles = {spec.players.index(role) for role, _ in spec.counts}
        self._listed = [len(step.values) for step in (declared or spec).steps]
        self.knows_actions = all(
            step.lists_values for step in (declared or spec).steps if step.player
        )
        self._index = {step.name: index for index, step in enumerate(spec.steps)}
        self._sees = [[self._index[name] for name in step.sees] for step in spec.steps]
        self._varying = {
            index: (self._index[s.player_by], list(map(spec.players.index, s.players)))
            for index, s in enumerate(spec.steps)
            if s.player_by
        }
        self._own_earlier = [
            [i for i in range(step) if self.movers[i] == mover]
            for step, mover in enumerate(self.movers)
        ]
        self._knowledge: dict[tuple[int, tuple[int, ...]], list[int]] = {}
        self._met: dict[tuple[int, tuple[tuple[int, int], ...]], StepState] = {}
        self._offered: dict[InformationState, None] = {}
        self._by_key: dict[tuple[int, str], StepState] = {}
        self._revised: list[StepState] = []

    def at(self, parameters: tuple[int, ...]) -> Self:
        """Returns the game that follows these values. It shares the states met."""
        game = copy.copy(self)
        game.parameters = parameters
        return game

    def parameter_values(self, ids: Sequence[int]) -> dict[str, Any]:
        """Returns the parameters by name, as a simulator gets them."""
        return {
            step.name: step.values[id_]
            for step, id_ in zip(self.spec.steps, ids, strict=False)
        }

    @property
    def parameter_facts(self) -> str:
        """Its values, as every state's key has them."""
        pairs = self.parameter_values(self.parameters).items()
        return ", ".join(
            f"{_word(name)}={_word(name_of(value))}" for name, value in pairs
        )

    def step_key(self, step: int) -> str:
        """Returns how the keys of a step's states start."""
        return _word(self.spec.steps[step].name)

    def short_key(self, key: str) -> str:
        """Returns a state's key without the parameters."""
        if not self.parameters:
            return key
        step, _, rest = key.partition(f": {self.parameter_facts}")
        return step + rest.replace(",", ":", 1)

    def follows_parameters(self, state: StepState) -> bool:
        """Returns whether a state is in the game `at` its values."""
        return state.seen[: len(self.parameters)] == tuple(enumerate(self.parameters))

    @property
    def revision(self) -> int:  # type: ignore[override]
        """How often a state has turned out to have other actions than assumed."""
        return len(self._revised)

    @property
    def states(self) -> list[InformationState]:
        """The information states that have been met."""
        met = self._met.values()
        return list(filter(self.follows_parameters, met) if self.parameters else met)

    @property
    def played_states(self) -> list[InformationState]:
        """Those at which a simulator has offered its actions."""
        return list(self._offered)

    def known(self, player: int, key: str) -> InformationState | None:
        """Returns a state, if it has been met."""
        if len(self._by_key) < len(self._met):
            self._by_key = {(s.player, s.key): s for s in self._met.values()}
        return self._by_key.get((player, key))

    def root(self) -> _StepNode:
        """Returns the node before the first step that is left."""
        return self.parameters, False

    def child(self, node: _StepNode, action: int) -> _StepNode:
        """Returns the node after a value, or after the choice of the next step."""
        row, is_due = node
        if not is_due and len(row) <= action <= len(self.movers):
            return row + (SKIPPED,) * (action - len(row)), True
        if (
            is_due
            and len(row) < len(self.movers)
            and 0 <= action < len(self.vocabularies[len(row)].names)
        ):
            return (*row, action), False
        raise ValueError(f"{action} is not possible here")

    def player(self, node: _StepNode) -> int:
        """Returns who moves at a node, or `CHANCE`, `IMPLICIT` or `TERMINAL`."""
        row, is_due = node
        if not is_due:
            return IMPLICIT
        return self.mover(len(row), row) if len(row) < len(self.movers) else TERMINAL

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

    def num_outcomes(self, node: _StepNode) -> int:
        """Returns how many outcomes an event lists, which may be none."""
        row, is_due = node
        return self._listed[len(row)] if is_due else 0

    def state(self, node: _StepNode) -> StepState:
        """Returns what the player who moves at a node knows."""
        return self.state_at(len(node[0]), node[0])

    def action_name(self, node: _StepNode, action: int) -> str:
        """Returns the name of a value, or of the step that comes next."""
        row, is_due = node
        if is_due:
            return self.vocabularies[len(row)].names[action]
        return (
            f"then {self.spec.steps[action].name}"
            if action < len(self.movers)
            else "the end"
        )

    def action_key(self, state: InformationState, action: int) -> str:
        """Returns the action's name. Other tools match a table's by their spelling."""
        assert isinstance(state, StepState)
        known = self.vocabularies[state.step]
        is_spelt = self._has_table_form and isinstance(known.values[action], str)
        return (known.values if is_spelt else known.names)[action]

    def fingerprint(self, player: int, strategy: Strategy) -> Hashable:
        """Compares tables by content, and other strategies by identity."""
        return content_fingerprint(strategy)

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

    def decisions(self, wide_row: Sequence[int]) -> Iterator[tuple[StepState, int]]:
        """Yields each member's states in a play, with the actions taken there."""
        for player, size in enumerate(self.sizes):
            for row in (self.member_row(wide_row, player, m) for m in range(size)):
                for step, action in enumerate(row):
                    is_move = action != SKIPPED and self.movers[step] != CHANCE
                    if is_move and self.mover(step, row) == player:
                        yield self.state_at(step, row, keep=False), action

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

    def state_at(
        self,
        step: int,
        row: Sequence[int],
        legal: tuple[int, ...] | None = None,
        keep: bool = True,
    ) -> StepState:
        """Returns what a step's player knows of a row: its moves and what it saw.

        A new state counts as met from then on if it is to `keep`.
        """
        earlier = (
            self._own_steps(step, row) if self._varying else self._own_earlier[step]
        )
        own = tuple([i for i in earlier if row[i] != SKIPPED])
        known = self._knowledge.get((step, own))
        if known is None:
            known = self._knowledge[step, own] = self._known(step, own)
        seen = tuple([(i, row[i]) for i in known if row[i] != SKIPPED])
        # Another's number is seen by its bin alone.
        binned = {i: self.lines[i] for i in self.lines if i not in own}
        if binned:
            seen = tuple(
                (i, binned[i].bin_start(v) if i in binned else v) for i, v in seen
            )
        state = self._met.get((step, seen))
        if state is None:
            bins = {i: binned[i].bin_name(v) for i, v in seen if i in binned}
            names = (bins.get(i) or self.vocabularies[i].names[v] for i, v in seen)
            facts = ", ".join(
                f"{_word(self.spec.steps[i].name)}={_word(name)}"
                for (i, _), name in zip(seen, names, strict=True)
            )
            state = StepState(
                self.mover(step, row),
                self.step_key(step) + (f": {facts}" if facts else ""),
                legal or self.vocabularies[step].ids,
                (self.state_at(own[-1], row, None, keep), row[own[-1]])
                if own
                else None,
                step,
                seen,
                tuple(bins.get(i) or self.vocabularies[i].values[v] for i, v in seen),
            )
            if keep:
                self._met[step, seen] = state
        return state

    def offered(
        self, step: int, row: Sequence[int], legal: tuple[int, ...]
    ) -> StepState:
        """Returns `state_at`, having checked that its actions are the same as ever.

        Until a simulator has offered any, as in a log, all listed ones are assumed.
        """
        state = self.state_at(step, row, legal)
        if state.actions != legal and state in self._offered:
            raise InputError(
                f"the simulator offered different actions in two plays at {state.key!r}"
            )
        self._revised += [state] * (state.actions != legal)
        state.actions, self._offered[state] = legal, None
        return state

    def describe(
        self, states: Iterable[InformationState], plays: Iterable[np.ndarray]
    ) -> Any:
        """Returns the unlisted values, and each state's step, knowledge and actions."""
        return {
            "values": [
                [] if v.is_listed else list(v.values) for v in self.vocabularies
            ],
            "states": [
                [
                    state.step,
                    state.seen,
                    () if state.step in self.lines else state.actions,
                ]
                for state in states
                if isinstance(state, StepState)
            ],
        }

    def adopt(self, described: Any, observations: np.ndarray) -> np.ndarray:
        """Learns values in the order in which plays show them, or without plays all."""
        values = described["values"]

        @functools.cache
        def own_id(step: int, value: int) -> int:
            return self.id_of(step, values[step][value]) if values[step] else value

        if not len(observations):
            for step, each in enumerate(values):
                for value in range(len(each)):
                    own_id(step, value)
        rows = observations.tolist() if any(values) else []
        for history in rows:
            for at, step in self._places(history):
                history[at] = own_id(step, history[at])
        for step, seen, legal in described["states"]:
            row = [SKIPPED] * len(self.movers)
            for known, value in seen:
                row[known] = own_id(known, value)
            self.offered(step, row, tuple(legal) or self.vocabularies[step].ids)
        return np.array(rows, observations.dtype) if rows else observations

    def _places(self, history: Sequence[int]) -> Iterable[tuple[int, int]]:
        """Returns where a row of observations has values, each with its step."""
        end = history.index(-1) if -1 in history else len(history)
        return ((at, history[at - 1]) for at in range(1, end, 2))

    def knowable(self, step: int) -> list[int]:
        """Returns the steps that a step's player knows there, if none is skipped."""
        return self._known(step, self._own_earlier[step])

    def is_seen(self, step: int) -> bool:
        """Returns whether any later mover knows a step."""
        later = (
            s for s in range(step + 1, len(self.movers)) if self.movers[s] != CHANCE
        )
        return any(step in self.knowable(move) for move in later)

    def _own_steps(self, step: int, row: Sequence[int]) -> list[int]:
        """Returns the earlier steps of a step's mover. It saw what decided them."""
        mover = self.mover(step, row)
        unknown = {
            i for i, (by, _) in self._varying.items() if i < step and row[by] < 0
        }
        return [
            i for i in range(step) if i not in unknown and self.mover(i, row) == mover
        ]

    def _known(self, step: int, own: Sequence[int]) -> list[int]:
        """Returns the steps that a player knows at `step`, having moved at `own`."""
        return sorted({*own, *(seen for i in (*own, step) for seen in self._sees[i])})

    def step_name(self, node: _StepNode) -> str:
        """Returns the name of the step that is due at a node, if one is."""
        row, is_due = node
        return self.spec.steps[len(row)].name if is_due else ""

    def edge_values(
        self, before: np.ndarray, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Returns each value as a number or its id. The edge before is its step."""
        numbers = [vocabulary.numbers() for vocabulary in self.vocabularies]
        starts = np.cumsum([0, *map(len, numbers)])
        places = starts.take(before, mode="clip") + actions
        return np.concatenate([*numbers, [0]]).take(places, mode="clip"), before

    def adapted(self, function: Callable[..., Any]) -> Strategy:
        """Adapts a function from a step and what its player knows to a move."""
        # Workers get the strategy with a structure that has met nothing.
        rules, steps = StepStructure(self.spec), self.spec.steps

        def strategy(state: InformationState) -> Move:
            assert isinstance(state, StepState)
            names = (steps[step].name for step, _ in state.seen)
            seen = dict(zip(names, state.values, strict=True))
            move = function(steps[state.step].name, seen)
            if isinstance(move, Mapping):
                return {rules.id_of(state.step, a): share for a, share in move.items()}
            return rules.id_of(state.step, move)

        return strategy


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


@functools.lru_cache(maxsize=10_000)
def _word(name: str) -> str:
    """Quotes a name that could be taken for the punctuation of a state's key."""
    return (
        json.dumps(name, ensure_ascii=False) if re.search(r'[:,="\s]', name) else name
    )
