"""The paper's sampling: each iteration's plays go evenly to its new profiles."""

import math
from collections.abc import Iterator

import numpy as np

from ....core.requests import Request
from ..model.base import TabularModel

Cell = tuple[int, ...]
"""A profile, as the index of each player's strategy."""


def uniform_requests(
    model: TabularModel, old: Cell, plays: int, rng: np.random.Generator
) -> Iterator[Request]:
    """Yields the profiles that are new since each player had `old` strategies."""
    strategies = model.strategies
    for cell, count in evenly(old, model.population.shape, plays, rng):
        profile = tuple(each[i] for each, i in zip(strategies, cell, strict=True))
        yield Request(profile, count, indices=cell)


def evenly(
    old: Cell, new: Cell, plays: int, rng: np.random.Generator
) -> Iterator[tuple[Cell, int]]:
    """Yields profiles with their numbers of plays, as the sets grow to `new`.

    Plays that do not divide evenly go to profiles drawn at random, and a profile that
    gets none stays unvisited.
    """
    total = math.prod(new) - math.prod(old)
    each, extra = divmod(plays, total)
    picked = _distinct_draws(total, extra, rng)
    for index in range(total) if each else sorted(picked):
        yield _new_cell(index, old, new), each + (index in picked)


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
