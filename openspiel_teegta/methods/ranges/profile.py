"""A profile in which each state has finitely many moves on offer."""

import bisect
import contextlib
import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.rules import InformationState
from ...core.strategies import Lottery
from ...sources.steps.rows import SKIPPED
from ...sources.steps.structure import StepState, StepStructure

Key = tuple[int, tuple[tuple[int, int], ...]]
"""A state: its step, and the steps that are known there with their values' ids."""
Cuts = Mapping[int, Sequence[int]]
"""For each step with a range, the first id of each bin."""
Offers = Mapping[Key, Sequence[int]]
"""The moves to choose from, by `case_of` the state."""


def cuts_of(structure: StepStructure) -> Cuts:
    """Returns a structure's."""
    return {step: line.cuts for step, line in structure.lines.items()}


def case_of(key: Key, cuts: Cuts) -> Key:
    """Returns a state with the player's own earlier numbers by their bins too."""
    return key[0], tuple((step, class_of(step, id_, cuts)) for step, id_ in key[1])


def class_of(step: int, id_: int, cuts: Cuts) -> int:
    """Returns what others can see of a value: a listed one, or a number's bin."""
    return cuts[step][bisect.bisect(cuts[step], id_) - 1] if step in cuts else id_


def state_of(structure: StepStructure, key: Key, keep: bool = True) -> StepState:
    """Returns a state, which counts as met from then on if it is to `keep`."""
    known = dict(key[1])
    return structure.state_at(
        key[0], [known.get(s, SKIPPED) for s in range(key[0])], None, keep
    )


@dataclasses.dataclass(frozen=True, eq=False)
class NumberProfile:
    """It is also every player's strategy, at any state.

    Attributes:
        table: By state, each offered move's probability, which may be 0. Each bin has
            one, which says what others should expect there if it is never played.
        cuts: The structure's.
    """

    table: Mapping[Key, Mapping[int, float]]
    cuts: Cuts

    def __call__(self, state: InformationState) -> Lottery:
        """Returns what it does at the likest state of its table, or else the middle."""
        assert isinstance(state, StepState)
        shares = self.at((state.step, state.seen))
        legal = {a: p for a, p in shares.items() if p and a in state.actions}
        legal = legal or {state.actions[len(state.actions) // 2]: 1.0}
        return Lottery((a, p / sum(legal.values())) for a, p in legal.items())

    def at(self, key: Key) -> Mapping[int, float]:
        """Returns a state's entry, or that whose own earlier numbers are nearest."""

        def distance(other: Key) -> int:
            return sum(abs(a[1] - b[1]) for a, b in zip(key[1], other[1], strict=True))

        if key not in self.table:
            key = min(self.cases.get(case_of(key, self.cuts), [key]), key=distance)
        return self.table.get(key, {})

    @functools.cached_property
    def cases(self) -> dict[Key, list[Key]]:
        """The table's states, by `case_of` each."""
        found: dict[Key, list[Key]] = {}
        for key in self.table:
            found.setdefault(case_of(key, self.cuts), []).append(key)
        return found

    @functools.cached_property
    def offers(self) -> Offers:
        """All moves of the table."""
        return {
            case: sorted({id_ for key in keys for id_ in self.table[key]})
            for case, keys in self.cases.items()
        }

    @property
    def shares(self) -> np.ndarray:
        """All probabilities of the table."""
        return np.array([p for shares in self.table.values() for p in shares.values()])

    @property
    def is_pure(self) -> bool:
        """Whether no state has two moves that are played."""
        return all(max(shares.values()) == 1 for shares in self.table.values())

    def moved_to(self, parameters: tuple[int, ...]) -> "NumberProfile":
        """Returns the same moves at other values."""
        first = tuple(enumerate(parameters))
        table = {
            (s, first + seen[len(first) :]): x for (s, seen), x in self.table.items()
        }
        return NumberProfile(table, self.cuts)

    def stored(self, structure: StepStructure) -> list[Any]:
        """Returns the table by the steps' names and values."""
        steps, known = structure.spec.steps, structure.vocabularies
        return [
            [
                steps[step].name,
                [[steps[s].name, known[s].value(id_)] for s, id_ in seen],
                [[known[step].value(id_), p] for id_, p in shares.items()],
            ]
            for (step, seen), shares in self.table.items()
        ]

    @classmethod
    def restored(
        cls, stored: Sequence[Any], structure: StepStructure
    ) -> "NumberProfile":
        """Returns the reverse, without the states that the rules no longer have."""
        table = {}
        for name, seen, shares in stored:
            with contextlib.suppress(InputError):
                known = ((structure.step_of(s), value) for s, value in seen)
                step = structure.step_of(name)
                key = step, tuple((s, structure.id_of(s, value)) for s, value in known)
                table[key] = {structure.id_of(step, value): p for value, p in shares}
        return cls(table, cuts_of(structure))
