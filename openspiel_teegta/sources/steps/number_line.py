"""The values of a move that takes any number in a range.

A play is a row of integers, so a number goes by its place on a lattice. That has over
a hundred million points, a power of ten apart, so it holds typed numbers as they are.
"""

import bisect
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, cast

import numpy as np

from ...core.errors import InputError
from .names import Vocabulary, bin_names, is_number, name_of

_MOST_POINTS = 2_000_000_000


class _Lazy(Sequence[Any]):
    """A list that is too long to hold or to go through."""

    def __init__(self, size: int, item: Callable[[int], Any] = int) -> None:
        self._size, self._item = size, item

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, index: Any) -> Any:
        return self._item(int(index))

    def __iter__(self) -> Iterator[Any]:
        raise TypeError("a range's numbers cannot be listed")


class _Ids(_Lazy):
    def __contains__(self, value: object) -> bool:
        return isinstance(value, int | np.integer) and 0 <= int(value) < len(self)

    def index(self, value: Any, start: int = 0, stop: int = 0) -> int:
        if value not in self:
            raise ValueError(value)
        return int(value)


class NumberLine(Vocabulary):
    """A `Vocabulary` whose `names` and `values` can be indexed, but not gone through.

    Args:
        ends: The least number and the largest.
        bins: The points at which other players see it cut.
        rename: As for any vocabulary.
        words: Further values, whose ids come after the numbers'.

    Attributes:
        last: The id of the largest number.
        cuts: The first id of each bin.
    """

    def __init__(
        self,
        ends: Sequence[float],
        bins: Sequence[float] = (),
        rename: Sequence[tuple[str, str]] = (),
        words: Sequence[str] = (),
    ) -> None:
        super().__init__((), bins, rename)
        self.is_listed, self._words, (self.low, self.high) = True, words, ends
        self._digits = math.floor(math.log10(_MOST_POINTS / (self.high - self.low)))
        self.last = math.ceil(round((self.high - self.low) * 10.0**self._digits, 3))
        self._every = cast(tuple[int, ...], _Ids(self.last + 1))
        self.values = cast(list[Any], _Lazy(self.last + 1, self._value))
        self.names = cast(list[str], _Lazy(self.last + 1, self._name))
        self.cuts = [0, *self.ids_of(np.array(bins, float)).tolist()]

    @property
    def ids(self) -> tuple[int, ...]:
        """Those of all numbers, which cannot be gone through either."""
        return self._every

    def id_of(self, value: Any) -> int | None:
        """Returns a number's id, or None for an empty value, or raises `InputError`."""
        if not isinstance(value, float) or math.isnan(value):
            name = self._renamed.get(name := name_of(value), name)
            if name in self._words:
                return self.last + 1 + self._words.index(name)
            if not is_number(name):
                if name:
                    raise InputError(f"{name[:60]!r} is not a number, as a range needs")
                return None
            value = float(name)
        if (found := int(self.ids_of(np.array(value)))) < 0:
            ends = f"{name_of(self.low)} to {name_of(self.high)}"
            raise InputError(f"{value:.12g} is outside the range from {ends}")
        return found

    def ids_of(self, numbers: np.ndarray) -> np.ndarray:
        """Returns the nearest ids, or -1 where a number is outside or NaN."""
        places = (numbers - self.low) * 10.0**self._digits
        # Single precision may have put an end just outside.
        slack = 1e-7 * max(abs(self.low), abs(self.high)) * 10.0**self._digits
        is_inside = (places >= -slack) & (places <= self.last + slack)
        return np.where(is_inside, np.rint(places).clip(0, self.last), -1).astype(int)

    def numbers_at(self, ids: np.ndarray) -> np.ndarray:
        """Returns the reverse."""
        numbers = np.round(self.low + ids / 10.0**self._digits, self._digits + 4)
        return numbers.clip(self.low, self.high)

    def bin_start(self, id_: int) -> int:
        """Returns the first id of a number's bin, which stands for it to others."""
        return self.cuts[bisect.bisect(self.cuts, id_) - 1]

    def bin_name(self, id_: int) -> str:
        """Returns the name of its bin."""
        return bin_names(self._bins)[bisect.bisect(self.cuts, id_) - 1]

    def bin_named(self, name: Any) -> int | None:
        """Returns the `bin_start` for a bin's name, and None for anything else."""
        names = bin_names(self._bins) if isinstance(name, str) else ()
        return self.cuts[names.index(name)] if name in names else None

    def _value(self, id_: int) -> Any:
        if id_ > self.last:
            return self._words[id_ - self.last - 1]
        return float(self.numbers_at(np.array(id_)))

    def _name(self, id_: int) -> str:
        return name_of(self._value(id_))
