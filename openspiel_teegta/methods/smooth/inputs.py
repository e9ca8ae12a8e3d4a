"""The inputs of a regression on a play's steps, as one player's member has them.

Public steps and the member's own enter as they are. The other members' enter by their
mean: of a number and two polynomials of it, or of the indicators of listed values. In
a role, so does the gap between that mean and the member's own number.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeGuard

import numpy as np
from scipy import special

from ...core.rules import CHANCE, Structure
from ...sources.steps.names import is_number
from ...sources.steps.parameters import is_logarithmic
from ...sources.steps.rows import PUBLIC, SKIPPED
from ...sources.steps.structure import StepStructure
from .process import FREQUENCIES, Kernel, Sample

GAP, NAMES, SKIPS = -2, -1, 0
"""Kinds of input. Those from 1 up are the degrees of polynomials of a number."""
# What the fine kernel adds to the rate of one's own and of public numbers, to that of a
# gap, and to others'. More allows for narrower peaks, and widens the intervals.
_FLOOR, _GAP_FLOOR, _OTHER_FLOOR = 4.0, 6.0, 0.5
# From so many listed numbers on, a move's neighbours are close enough to be of use.
# Fewer are soon all played, which gives the bound sooner than borrowing would.
_FINE_LIST, _MOST_STEPS = 15, 12
# Apart from their numbers, a parameter's values are expected to differ by this share of
# what names do. The fit raises it where payoffs jump. More borrows less.
_OWN_EFFECT = 0.04


def numeric_moves(structure: StepStructure) -> list[int]:
    """Returns the moves that have a range, or a fine list of numbers."""
    return [
        step
        for step, mover in enumerate(structure.movers)
        if step in structure.lines
        or (mover != CHANCE and _listed_numbers(structure, step) >= _FINE_LIST)
    ]


def has_fine_list(structure: Structure) -> TypeGuard[StepStructure]:
    """Returns whether a regression on a structure's listed numbers is worth trying."""
    return (
        can_regress(structure)
        and not structure.is_table
        and bool(numeric_moves(structure))
    )


def can_regress(structure: Structure) -> TypeGuard[StepStructure]:
    """Returns whether a structure's plays are short and alike enough for one."""
    return (
        isinstance(structure, StepStructure)
        and len(structure.movers) <= _MOST_STEPS
        and not any(step.player_by for step in structure.spec.steps)
    )


def is_ordered(structure: StepStructure, step: int) -> bool:
    """Returns whether a step has numbers or bins, and so near and far values."""
    described = structure.spec.steps[step]
    return (
        bool(described.range or described.bins) or _listed_numbers(structure, step) > 2
    )


def _listed_numbers(structure: StepStructure, step: int) -> int:
    known = structure.vocabularies[step]
    return len(known.names) * (known.is_listed and all(map(is_number, known.names)))


class Input(NamedTuple):
    """A step, the kind of input, and the number of others whose mean it is, or 0."""

    step: int
    kind: int
    others: int = 0

    def share(self, is_own: bool) -> float:
        """Returns the factor of the member's own value in it, or of another's."""
        if is_own:
            return -1 if self.kind == GAP else not self.others
        return self.others and 1 / self.others


class Inputs:
    """Those for one regression.

    Args:
        structure: The rules.
        player: Whose member it is about, or `PUBLIC`.
        steps: Those that it depends on.
        skipped: Those that some plays have skipped.
    """

    def __init__(
        self,
        structure: StepStructure,
        player: int,
        steps: Sequence[int],
        skipped: np.ndarray,
    ) -> None:
        self._structure, self._player = structure, player
        self.every = [each for s in steps for each in self._of(s, bool(skipped[s]))]
        self._directions = _directions(len(self.every))

    def _of(self, step: int, is_skipped: bool) -> Iterator[Input]:
        structure, owner = self._structure, self._structure.owners[step]
        # Without ranges, it is left to the leaves to tell a fine list's values apart.
        is_smooth = step in (structure.lines or numeric_moves(structure))
        has_order = is_ordered(structure, step)
        kinds = [1] * has_order + [NAMES] * (not is_smooth) + [SKIPS] * is_skipped
        if owner in (PUBLIC, self._player):
            yield from (Input(step, kind) for kind in kinds)
        if owner != PUBLIC and (
            others := structure.sizes[owner] - (owner == self._player)
        ):
            more = [2, 3] * (has_order and others > 1)
            more += [GAP] * (has_order and owner == self._player)
            yield from (Input(step, kind, others) for kind in kinds + more)

    def sample(
        self, rows: np.ndarray, targets: np.ndarray, counts: np.ndarray | None = None
    ) -> Sample:
        """Returns wide rows with their members' targets (n, m, k), and any counts."""
        phases = functools.partial(self._of_plays, rows, targets.shape[1])
        floors = np.array(list(map(self._floor, self.every)))
        counts = np.ones(len(rows)) if counts is None else counts
        return Sample(
            targets, phases, floors, counts, None, self._structure.num_parameters > 0
        )

    def _of_plays(
        self, rows: np.ndarray, members: int, plays: np.ndarray
    ) -> np.ndarray:
        """Returns (G, n, m, D) the phases of some of the rows."""
        found = np.zeros((len(self.every), len(plays), members, FREQUENCIES))
        for number, each in enumerate(self.every):
            own = self._phases(number, rows[plays, self._structure.columns[each.step]])
            if each.others:
                total = own.sum(axis=1, keepdims=True)
                if self._structure.owners[each.step] == self._player:
                    total = total - own
                own = total / each.others - (own if each.kind == GAP else 0)
            found[number] = own
        return found

    def features(
        self, kernel: Kernel, rows: np.ndarray, role: int | None = None
    ) -> np.ndarray:
        """Returns (L, D + 1) the features' factors from members' rows (L, steps).

        That is as the member itself, or else as one of the others, who has a `role`.
        """
        found, rates = np.ones((len(rows), FREQUENCIES + 1), complex), kernel.rates
        for step in dict.fromkeys(each.step for each in self.every):
            own = [
                (number, rates[number] * share)
                for number, each in enumerate(self.every)
                if each.step == step and (share := each.share(role is None))
            ]
            if own and role in (None, self._structure.owners[step]):
                ids, places = np.unique(rows[:, step], return_inverse=True)
                angles = sum(rate * self._phases(number, ids) for number, rate in own)
                found[:, :-1] *= np.exp(1j * angles)[places]
        return found

    def _is_ordered_parameter(self, step: int) -> bool:
        """Returns whether a step is a parameter with ordered values."""
        structure = self._structure
        return step < structure.num_parameters and is_ordered(structure, step)

    def _floor(self, each: Input) -> float:
        """In a role, payoffs bend most where a member passes the others."""
        if each.kind == GAP:
            return _GAP_FLOOR
        has_gap = any(x[:2] == (each.step, GAP) for x in self.every)
        return _FLOOR if each[1:] == (1, 0) and not has_gap else _OTHER_FLOOR

    def _levels(self, step: int, ids: np.ndarray) -> np.ndarray:
        """Returns a step's values from 0 to 1, and 0.5 where it was skipped."""
        if line := self._structure.lines.get(step):
            return np.where(ids == SKIPPED, 0.5, ids / line.last)
        numbers = np.array(self._structure.vocabularies[step].numbers(), float)
        if step < self._structure.num_parameters and is_logarithmic(numbers):
            numbers = np.log(numbers)
        return np.append((numbers - numbers.min()) / (np.ptp(numbers) or 1), 0.5)[ids]

    def _phases(self, number: int, ids: np.ndarray) -> np.ndarray:
        step, kind, others = self.every[number]
        if kind == NAMES:
            count = len(self._structure.vocabularies[step].names)
            scale = _OWN_EFFECT if self._is_ordered_parameter(step) else 1
            return scale * _of_names(step, bool(others), count)[ids]
        values = 1.0 * (ids == SKIPPED)
        if kind != SKIPS:
            degree, levels = max(kind, 1), self._levels(step, ids)
            values = special.eval_chebyt(degree, 2 * levels - 1) / (2 * degree)
        return values[..., None] * self._directions[number]


@functools.lru_cache(256)
def _of_names(step: int, is_mean: bool, count: int) -> np.ndarray:
    """Returns (count + 1, D) each value's phases, and none for a skipped step."""
    drawn = np.random.default_rng([step, is_mean]).normal(size=(count, FREQUENCIES))
    return np.vstack([drawn / 2**0.5, np.zeros(FREQUENCIES)])


@functools.cache
def _directions(count: int) -> np.ndarray:
    """Returns (count, D) normal frequencies, evenly spread by a Kronecker sequence."""
    primes = (
        n for n in range(2, 10**5) if all(n % d for d in range(2, int(n**0.5) + 1))
    )
    roots = np.sqrt([next(primes) for _ in range(count)])
    places = np.outer(roots, np.arange(1, FREQUENCIES + 1)) % 1
    return special.ndtri(places.clip(1e-3, 1 - 1e-3))
