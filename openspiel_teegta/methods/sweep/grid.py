"""The combinations of the parameters' values."""

import itertools
from collections.abc import Mapping
from typing import Any

from ...core.errors import InputError, listed
from ...sources.steps.parameters import is_numeric
from ...sources.steps.rows import SKIPPED
from ...sources.steps.structure import StepStructure

Point = tuple[int, ...]
"""One combination, as the id of each parameter's value."""


class Grid:
    """Numbers are in ascending order, and names in that of the structure.

    Attributes:
        names: The parameters'.
        is_numeric: Whether each has numbers.
        axes: Each one's ids.
        points: All combinations, with the last parameter changing fastest.
    """

    def __init__(self, structure: StepStructure) -> None:
        self._structure, self.names = structure, structure.spec.parameters
        steps = structure.spec.steps[: len(self.names)]
        self.is_numeric = list(map(is_numeric, steps))
        self.axes = [
            sorted(known.ids, key=known.numbers().__getitem__)
            for known in structure.vocabularies[: len(steps)]
        ]
        self.points: list[Point] = list(itertools.product(*self.axes))

    def values(self, point: Point) -> dict[str, Any]:
        """Returns a combination by name."""
        return self._structure.parameter_values(point)

    def text(self, point: Point) -> str:
        """Returns the same for a message."""
        return self._structure.at(point).parameter_facts

    def point(self, values: Any) -> Point:
        """Returns the reverse, or raises `InputError`."""
        if not isinstance(values, Mapping):
            example = self.values(self.points[0])
            raise InputError(
                f"give values by name, such as {example}, not {values!r:.60}"
            )
        if unknown := [name for name in values if name not in self.names]:
            raise InputError(
                f"{unknown[0]!r:.60} is not one of the parameters {self.names}"
            )
        ids = [self._id(step, values) for step in range(len(self.names))]
        if absent := [
            repr(n) for n, id_ in zip(self.names, ids, strict=True) if id_ == SKIPPED
        ]:
            raise InputError(f"give a value for {listed(absent)} too")
        return tuple(ids)

    def before(self, point: Point, axis: int) -> Point | None:
        """Returns the combination that has the previous value of one parameter."""
        place = self.axes[axis].index(point[axis])
        previous = self.axes[axis][place - 1]
        return (*point[:axis], previous, *point[axis + 1 :]) if place else None

    def group(self, point: Point) -> Point:
        """Returns what is equal for combinations that differ in numbers alone."""
        return tuple(
            id_ for id_, x in zip(point, self.is_numeric, strict=True) if not x
        )

    def _id(self, step: int, values: Mapping[str, Any]) -> int:
        """A number may have been computed, as 0.1 + 0.2 for 0.3."""
        known, value = self._structure.vocabularies[step], values.get(self.names[step])
        if value is None:
            return 0 if len(known.names) == 1 else SKIPPED
        if isinstance(value, float) and self.is_numeric[step]:
            gaps = [abs(number - value) for number in known.numbers()]
            if min(gaps) <= 1e-12 * abs(value):
                return gaps.index(min(gaps))
        try:
            return self._structure.id_of(step, value)
        except InputError as error:
            raise InputError(str(error).replace("step", "parameter", 1)) from None
