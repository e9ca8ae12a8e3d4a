"""The paper's sampling: each iteration's plays go evenly to its new profiles."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from ..errors import InputError, check_integer

Cell = tuple[int, ...]
"""A profile, as the index of each player's strategy."""

DEFAULT_SAMPLES_PER_ITERATION = 5000
_MOST_SAMPLES = 10**9


@dataclasses.dataclass(frozen=True)
class Budget:
    """A number of plays, either for each new profile or for all of them together."""

    samples: int
    per_profile: bool = False

    @classmethod
    def of(cls, per_iteration: int | None, per_profile: int | None) -> "Budget":
        """Returns the budget that at most one of the two settings gives."""
        if per_profile is None:
            samples = (
                DEFAULT_SAMPLES_PER_ITERATION
                if per_iteration is None
                else per_iteration
            )
            return cls(
                check_integer("samples_per_iteration", samples, 1, _MOST_SAMPLES)
            )
        if per_iteration is not None:
            raise InputError(
                "give samples_per_iteration or samples_per_profile, not both"
            )
        return cls(
            check_integer("samples_per_profile", per_profile, 1, _MOST_SAMPLES), True
        )

    def allocate(
        self, old: Cell, new: Cell, rng: np.random.Generator
    ) -> Iterator[tuple[Cell, int]]:
        """Yields profiles with their numbers of plays, as the sets grow to `new`.

        A shared budget is spent exactly. Plays that do not divide evenly go to
        profiles drawn at random, and a profile that gets none stays a hole.
        """
        total = math.prod(new) - math.prod(old)
        each, extra = (
            (self.samples, 0) if self.per_profile else divmod(self.samples, total)
        )
        lucky = _distinct_draws(total, extra, rng)
        for index in range(total) if each else sorted(lucky):
            yield _new_cell(index, old, new), each + (index in lucky)


def _distinct_draws(total: int, count: int, rng: np.random.Generator) -> set[int]:
    if total < 2**63:
        return set(rng.choice(total, count, replace=False).tolist())
    # Dozens of players make more profiles than numpy's integers can count.
    drawn: set[int] = set()
    while len(drawn) < count:
        drawn.add(int.from_bytes(rng.bytes(total.bit_length() // 8 + 8)) % total)
    return drawn


def _new_cell(index: int, old: Cell, new: Cell) -> Cell:
    """Returns new profile `index`, ordered by the first player with a new strategy."""
    for player in range(len(new)):
        sizes = [*old[:player], new[player] - old[player], *new[player + 1 :]]
        if index < math.prod(sizes):
            break
        index -= math.prod(sizes)
    cell = []
    for size in sizes:
        index, digit = divmod(index, size)
        cell.append(digit)
    cell[player] += old[player]
    return tuple(cell)
