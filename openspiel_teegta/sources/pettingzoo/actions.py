"""A discrete action space, whose actions are numbered from 0, and masks for it."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.errors import InputError

MASK = "action_mask"
MAX_ACTIONS = 10_000

Legal = tuple[int, ...]
"""The numbers of the legal actions, ascending."""


def is_a(space: object, kind: str) -> bool:
    """Returns whether a space is of one of Gymnasium's classes."""
    return any(each.__name__ == kind for each in type(space).__mro__)


def grid_of(space: Any) -> tuple[np.ndarray, np.ndarray] | None:
    """Returns the number of values and the least one for a discrete space's entries."""
    if is_a(space, "Discrete"):
        return np.array(space.n), np.array(space.start)
    if is_a(space, "MultiDiscrete"):
        return space.nvec, space.start
    if is_a(space, "MultiBinary"):
        return np.full(space.shape, 2), np.zeros(space.shape, int)
    return None


def parts_of(space: Any) -> Mapping[Any, Any] | None:
    """Returns a Dict's or a Tuple's spaces, by their keys or places."""
    if is_a(space, "Tuple"):
        return dict(enumerate(space.spaces))
    return space if isinstance(space, Mapping) else None


def is_within(space: Any, action: Any) -> bool:
    """Returns whether an action is in a space, whatever the type of its numbers."""
    try:
        if (parts := parts_of(space)) is not None:
            return all(is_within(each, action[key]) for key, each in parts.items())
        if is_a(space, "Box"):
            entries = np.asarray(action, space.dtype).reshape(space.shape)
            return bool(((space.low <= entries) & (entries <= space.high)).all())
        if grid := grid_of(space):
            steps = np.reshape(action, grid[0].shape) - grid[1]
            return bool(((steps >= 0) & (steps < grid[0])).all())
    except (LookupError, TypeError, ValueError):
        return False
    return True  # Text and the like are for the environment to judge.


def mask_in(*places: object) -> Any:
    """Returns the action mask of the first observation or info that has one."""
    for place in places:
        if isinstance(place, Mapping) and place.get(MASK) is not None:
            return place[MASK]
    return None


@dataclasses.dataclass(frozen=True)
class Actions:
    """Whole numbers, or arrays of them.

    Attributes:
        sizes: How many values each entry takes.
        starts: Each entry's least value.
        shape: The array's, or () for a single number.
    """

    sizes: tuple[int, ...]
    starts: tuple[int, ...]
    shape: tuple[int, ...] = ()

    @classmethod
    def of(cls, space: Any) -> "Actions | None":
        """Returns a space's actions, or None if they cannot be listed."""
        if (grid := grid_of(space)) is None:
            return None
        sizes, starts = (tuple(each.ravel().tolist()) for each in grid)
        found = cls(sizes, starts, grid[0].shape)
        return found if len(found.sizes) < 64 and found.count <= MAX_ACTIONS else None

    @functools.cached_property
    def count(self) -> int:
        """How many there are."""
        return math.prod(self.sizes)

    @functools.cached_property
    def every(self) -> Legal:
        """The numbers of them all."""
        return tuple(range(self.count))

    def value(self, number: int) -> Any:
        """Returns an action as the environment takes it."""
        if not self.shape:
            return number + self.starts[0]
        entries = np.add(np.unravel_index(number, self.sizes), self.starts)
        return entries.reshape(self.shape)

    def values(self, legal: Legal) -> list[Any]:
        """Returns a new list of the `value` of each."""
        is_plain = not (self.shape or self.starts[0])
        return list(legal if is_plain else map(self.value, legal))

    def name(self, number: int) -> str:
        """Returns an action as text."""
        return " ".join(map(str, np.ravel(self.value(number)).tolist()))

    def number(self, value: Any) -> int | None:
        """Returns the number of an action, or None if it is not one."""
        if type(value) is int and not self.shape:
            number = value - self.starts[0]
            return number if 0 <= number < self.count else None
        try:
            entries = np.ravel(value) - np.reshape(self.starts, np.size(value))
            if np.isfinite(entries).all() and not (entries % 1).any():
                return int(np.ravel_multi_index(entries.astype(int), self.sizes))
        except (TypeError, ValueError):
            pass
        return None

    def allowed_by(self, mask: Any) -> Legal:
        """Returns the legal actions. An array's entries may each have a mask."""
        if mask is None:
            return self.every
        if self.shape and isinstance(mask, tuple) and len(mask) == len(self.sizes):
            mask = functools.reduce(np.multiply.outer, map(np.asarray, mask))
        entries = np.asarray(mask).ravel()
        if len(entries) != self.count or entries.dtype.kind not in "biuf":
            wanted = f"a number for each of the {self.count} actions"
            raise InputError(f"an action mask must have {wanted}, not be {mask!r:.80}")
        return tuple(entries.nonzero()[0].tolist())

    def listed(self, legal: Any) -> Legal:
        """Returns the legal actions, from a user's list of them or a mask.

        A 0 or a 1 for each action is a mask, unless it also reads as an ascending list
        of plain integers: [0, 1] lists two actions, and as int8 it allows the second.
        """
        numbers = list(map(self.number, legal)) if np.iterable(legal) else [None]
        is_whole = len(numbers) == self.count
        if is_whole and all(np.ndim(x) == 0 and x in (0, 1) for x in legal):
            kind = np.asarray(legal).dtype
            if numbers != [*self.every] or kind.kind in "bf" or kind.itemsize == 1:
                return self.allowed_by(legal)
        if None in numbers:
            raise InputError(f"legal must list actions, not be {legal!r:.80}")
        return tuple(sorted({number for number in numbers if number is not None}))
