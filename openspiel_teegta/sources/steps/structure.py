"""The tree and the information states that a structure file describes.

The file does not say when a step is skipped, so before each step comes an `IMPLICIT`
event, whose outcome is the next step to take place, or the number of steps at the end.
Models leave that event out wherever it has only ever gone one way.
"""

import copy
import dataclasses
import functools
import json
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from ...core.errors import InputError
from ...core.rules import (
    CHANCE,
    IMPLICIT,
    TERMINAL,
    InformationState,
    Move,
    Strategy,
)
from ...core.strategies import content_fingerprint
from .names import name_of
from .rows import SKIPPED, PlayRow, StepRows
from .spec import Spec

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


class StepStructure(StepRows):
    """A `Structure` made of steps.

    Args:
        spec: The structure file.
        declared: The file as it was written, if logs have since filled in its values.
    """

    checks_sum = True

    def __init__(self, spec: Spec, declared: Spec | None = None) -> None:
        super().__init__(spec)
        self._has_table_form = spec.has_table_form
        self._listed = [len(step.values) for step in (declared or spec).steps]
        self.knows_actions = all(
            step.lists_values for step in (declared or spec).steps if step.player
        )
        self._sees = [[self._index[name] for name in step.sees] for step in spec.steps]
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

    def decisions(self, wide_row: Sequence[int]) -> Iterator[tuple[StepState, int]]:
        """Yields each member's states in a play, with the actions taken there."""
        for player, size in enumerate(self.sizes):
            for row in (self.member_row(wide_row, player, m) for m in range(size)):
                for step, action in enumerate(row):
                    is_move = action != SKIPPED and self.movers[step] != CHANCE
                    if is_move and self.mover(step, row) == player:
                        yield self.state_at(step, row, keep=False), action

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


@functools.lru_cache(maxsize=10_000)
def _word(name: str) -> str:
    """Quotes a name that could be taken for the punctuation of a state's key."""
    return (
        json.dumps(name, ensure_ascii=False) if re.search(r'[:,="\s]', name) else name
    )
