"""A discrete action space, whose actions are numbered from 0."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...core.errors import InputError
from .masks import OLDER, Layout, allowed, numbers_in

MAX_ACTIONS = 10_000

Legal = tuple[int, ...]
"""The numbers of the legal actions, ascending."""


def is_a(space: object, kind: str) -> bool:
    """Returns whether a space is of one of Gymnasium's classes."""
    return any(each.__name__ == kind for each in type(space).__mro__)


def grid_of(space: Any) -> tuple[np.ndarray, np.ndarray] | None:
    """Returns the number of values and the least one for a discrete space's entries."""
    if is_a(space, "Discrete"):
        return np.array(space.n, np.int64), np.array(space.start, np.int64)
    if is_a(space, "MultiDiscrete"):
        return space.nvec.astype(np.int64), space.start.astype(np.int64)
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


@dataclasses.dataclass(frozen=True)
class Actions:
    """Whole numbers, or arrays, tuples or dicts of them.

    Attributes:
        sizes: How many values each entry takes.
        starts: Each entry's least value.
        shape: The array's, or () for a single number.
        layout: How the entries make an action.
        masks: How to read a mask that could mean two things, or "" if nobody has said.
        logits: Whether a mask of floats that are all 0 allows every action.
    """

    sizes: tuple[int, ...]
    starts: tuple[int, ...]
    shape: tuple[int, ...] = ()
    # The defaults are what runs of format 2 went by.
    layout: Layout = dataclasses.field(default=(), compare=False)
    masks: str = dataclasses.field(default=OLDER, compare=False)
    logits: bool = dataclasses.field(default=False, compare=False)

    def __post_init__(self) -> None:
        plain = ("array", self.shape, "int64") if self.shape else ("number",)
        object.__setattr__(self, "layout", self.layout or plain)

    @classmethod
    def of(cls, space: Any, masks: str = "") -> "Actions | None":
        """Returns a space's actions, or None if they cannot be listed."""
        grids: list[tuple[np.ndarray, np.ndarray]] = []
        if not ((layout := _layout(space, grids)) and grids):
            return None
        sizes, starts = (
            tuple(np.concatenate(each, axis=None).tolist())
            for each in zip(*grids, strict=True)
        )
        shape = grids[0][0].shape if parts_of(space) is None else (len(sizes),)
        found = cls(sizes, starts, shape, layout, masks)
        return found if len(found.sizes) < 64 and found.count <= MAX_ACTIONS else None

    @functools.cached_property
    def count(self) -> int:
        """How many there are."""
        return math.prod(self.sizes)

    @functools.cached_property
    def every(self) -> Legal:
        """The numbers of them all."""
        return tuple(range(self.count))

    def entries(self, number: int) -> tuple[int, ...]:
        """Returns an action's numbers in a row."""
        return tuple(np.add(np.unravel_index(number, self.sizes), self.starts).tolist())

    def value(self, number: int) -> Any:
        """Returns an action as the environment takes it."""
        if not self.shape:
            return number + self.starts[0]
        return _built(self.layout, iter(self.entries(number)))

    def values(self, legal: Legal) -> list[Any]:
        """Returns a new list of the `value` of each."""
        is_plain = not (self.shape or self.starts[0])
        return list(legal if is_plain else map(self.value, legal))

    def name(self, number: int) -> str:
        """Returns an action as text."""
        return " ".join(map(str, self.entries(number)))

    def number(self, value: Any) -> int | None:
        """Returns the number of an action, or None if it is not one."""
        if type(value) is int and not self.shape:
            number = value - self.starts[0]
            return number if 0 <= number < self.count else None
        try:
            entries = _flattened(self.layout, value)
            entries = entries - np.reshape(self.starts, len(entries))
            if np.isfinite(entries).all() and not (entries % 1).any():
                return int(np.ravel_multi_index(entries.astype(int), self.sizes))
        except (LookupError, TypeError, ValueError):
            pass
        return None

    def allowed_by(self, mask: Any) -> Legal:
        """Returns the legal actions."""
        if mask is None:
            return self.every
        is_plain = type(mask) is np.ndarray and mask.shape == (self.count,)
        if self.shape or not (
            is_plain and mask.dtype.char in "?bB" and mask.min() >= 0
        ):
            mask = allowed(mask, self.layout, self.sizes, self.masks, self.logits)
        return tuple(mask.nonzero()[0].tolist())

    def listed(self, legal: Any) -> Legal:
        """Returns the legal actions, from a user's list of them or a mask.

        What reads as both is a mask, unless it is an ascending list of plain integers,
        or of the space's own arrays: [0, 1] lists two actions, and as int8 it allows
        the second.
        """
        if isinstance(legal, Mapping):
            return self.allowed_by(legal)
        numbers = list(map(self.number, legal)) if np.iterable(legal) else [None]
        with contextlib.suppress(ValueError):
            if None in numbers or self._is_mask(legal, numbers):
                return self.allowed_by(legal)
        if None in numbers:
            raise InputError(f"legal must list actions, not be {legal!r:.80}")
        return tuple(sorted({number for number in numbers if number is not None}))

    def _is_mask(self, legal: Any, numbers: list[Any]) -> bool:
        kind = (entries := numbers_in(legal)).dtype
        is_narrow = kind.kind in "bf" or kind.itemsize == 1
        if self.shape:
            is_own = kind.name in self.layout and not isinstance(legal, tuple)
            return is_narrow and not is_own and len(numbers) == len(self.sizes)
        is_binary = len(numbers) == self.count and set(entries.tolist()) <= {0, 1}
        return is_binary and (is_narrow or numbers != [*self.every])


def _layout(space: Any, grids: list[tuple[np.ndarray, np.ndarray]]) -> Layout:
    """Returns () unless a space is discrete, and adds its entries to the `grids`."""
    if (parts := parts_of(space)) is not None:
        own = tuple((key, _layout(each, grids)) for key, each in parts.items())
        is_discrete = all(part and type(key) in (str, int) for key, part in own)
        return ("tuple" if is_a(space, "Tuple") else "dict", own) * is_discrete
    if (grid := grid_of(space)) is None:
        return ()
    grids.append(grid)
    kind = "bits" if is_a(space, "MultiBinary") else "array"
    return (kind, grid[0].shape, space.dtype.name) if grid[0].shape else ("number",)


def _built(layout: Layout, entries: Iterator[int]) -> Any:
    kind, *details = layout
    if kind in ("tuple", "dict"):
        parts = {key: _built(part, entries) for key, part in details[0]}
        return parts if kind == "dict" else tuple(parts.values())
    if kind == "number":
        return next(entries)
    shape, dtype = details
    return np.fromiter(entries, dtype, math.prod(shape)).reshape(shape)


def _flattened(layout: Layout, value: Any) -> np.ndarray:
    """Returns an action's entries, which may be given in a row already."""
    if layout[0] in ("tuple", "dict"):
        keys = [key for key, _ in layout[1]]
        is_keyed = isinstance(value, Mapping)
        if len(value) == len(keys) and (is_keyed or layout[0] == "tuple"):
            return np.concatenate([_flattened(p, value[k]) for k, p in layout[1]])
    return np.ravel(value) * 1.0
