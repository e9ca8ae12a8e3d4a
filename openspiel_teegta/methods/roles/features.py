"""Functions of how many members took each course, whose expectations are exact.

Each is a product, over members, of a complex weight for the member's course. So among n
members who take their courses independently, its expectation is the mean weight to the
power of n. Weights on the unit circle give waves in a count, and weights near 0 ask
whether nobody did something. With these any function of the counts can be built.
"""

import enum
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core.rules import CHANCE
from ...sources.steps.structure import PUBLIC, SKIPPED
from .tree import RoleTree

_NOBODY = -30.0
_LOW_WAVES, _MOST_WAVES = 3, 36
_FEW_VALUES, _MOST_VALUES = 6, 30
_RANDOM = 12


class Kind(enum.IntEnum):
    """Features of one kind share a prior variance, which is learnt."""

    CONSTANT = 0
    MOVE_COUNTS = enum.auto()
    EVENT_COUNTS = enum.auto()
    COUNT_WAVES = enum.auto()
    EXTREMES = enum.auto()
    MEAN = enum.auto()
    SAME = enum.auto()
    SAME_WAVES = enum.auto()
    SAME_RIPPLES = enum.auto()
    HIGHEST = enum.auto()
    LOWEST = enum.auto()
    RANK = enum.auto()
    BROAD = enum.auto()
    FINE = enum.auto()
    JOINT = enum.auto()


class Columns(NamedTuple):
    """Some features as K real columns: all real parts, then some imaginary ones.

    Attributes:
        features: Their numbers.
        waves: The places among them of those that have an imaginary part.
        kinds: (K,).
    """

    features: np.ndarray
    waves: np.ndarray
    kinds: np.ndarray

    def real(self, values: np.ndarray) -> np.ndarray:
        """Returns (..., K) the columns of all features' complex values (..., D)."""
        own = values[..., self.features]
        return np.concatenate([own.real, own.imag[..., self.waves]], axis=-1)

    def complex(self, coefficients: np.ndarray) -> np.ndarray:
        """Returns for the features what gives the same sum, as its real part."""
        result = coefficients[: len(self.features)].astype(complex)
        result[self.waves] -= 1j * coefficients[len(self.features) :]
        return result


class Features:
    """A tree's features.

    Attributes:
        logs: (X, D) the logarithm of each feature's weight for each course.
        last_step: (D,) the last step that each depends on.
    """

    def __init__(self, tree: RoleTree) -> None:
        self._tree, structure = tree, tree.structure
        self._logs: list[np.ndarray] = []
        self._kinds: list[Kind] = []
        self._steps: list[int] = []
        self._common = self._add(Kind.CONSTANT, -1, np.zeros(len(tree.courses)))
        self._own: dict[tuple[int, int], list[int]] = {}
        steps = [step for step, owner in enumerate(structure.owners) if owner != PUBLIC]
        for step in steps:
            self._add_step(step)
        self._add_random(steps)
        self.logs, self.last_step = (
            np.array(self._logs, complex).T,
            np.array(self._steps),
        )
        self._kind_of = np.array(self._kinds)
        self._is_wave = np.abs(self.logs.imag).max(axis=0) > 0
        self._columns: dict[int, Columns] = {}

    @property
    def common(self) -> np.ndarray:
        """The features that do not compare others with oneself."""
        return np.array(self._common)

    def columns(self, course: int) -> Columns:
        """Returns the features for the payoffs of a member who took a course."""
        if course not in self._columns:
            pairs = enumerate(self._tree.courses[course].tolist())
            own = (feature for pair in pairs for feature in self._own.get(pair, ()))
            features = np.array([*self._common, *own])
            waves = np.flatnonzero(self._is_wave[features])
            kinds = self._kind_of[np.append(features, features[waves])]
            self._columns[course] = Columns(features, waves, kinds)
        return self._columns[course]

    def design(self, course: int, counts: sparse.csr_array) -> np.ndarray:
        """Returns (n, K) a course's columns, given the counts (n, X) of all members."""
        columns = self.columns(course)
        logs = self.logs[:, columns.features]
        sizes = np.ones((counts.shape[0], len(columns.features)), np.float32)
        if len(fading := np.flatnonzero(logs.real.any(axis=0))):
            own = logs.real[:, fading]
            sizes[:, fading] = np.exp(
                np.maximum(counts @ own - own[course], -60).astype(np.float32)
            )
        own = logs.imag[:, columns.waves]
        angles = (counts @ own - own[course]).astype(np.float32)
        sizes[:, columns.waves] = np.cos(angles)
        return np.concatenate([sizes, np.sin(angles)], axis=1, dtype=float)

    def _add(self, kind: Kind, step: int, *logs: np.ndarray) -> list[int]:
        self._logs += logs
        self._kinds += [kind] * len(logs)
        self._steps += [step] * len(logs)
        return list(range(len(self._logs) - len(logs), len(self._logs)))

    def _add_step(self, step: int) -> None:
        tree, structure = self._tree, self._tree.structure
        size = structure.sizes[structure.owners[step]]
        column, is_move = tree.courses[:, step], structure.movers[step] != CHANCE
        values = sorted(
            set(column.tolist()) - {SKIPPED}, key=tree.ranks[step].__getitem__
        )
        if not values:
            return
        place = np.full(len(column), -1)
        for rank, value in enumerate(values):
            place[column == value] = rank
        common = self._common
        # Many values are taken in runs of neighbours.
        runs = np.where(place < 0, -1, place * min(_MOST_VALUES / len(values), 1) // 1)
        for run in np.unique(runs[runs >= 0]):
            has = (runs == run) * 1.0
            kind = Kind.MOVE_COUNTS if is_move else Kind.EVENT_COUNTS
            common += self._add(kind, step, 1j * has / size)
            if is_move:
                common += self._add(Kind.EXTREMES, step, _NOBODY * (runs >= run))
            if is_move and len(values) <= _FEW_VALUES:
                common += self._add(Kind.EXTREMES, step, _NOBODY * has)
                common += self._add(
                    Kind.COUNT_WAVES, step, *_waves(has, size)[:_LOW_WAVES]
                )
            elif is_move:
                common += self._add(
                    Kind.EXTREMES, step, _NOBODY * (runs >= 0) * (runs <= run)
                )
        if len(values) > 2:
            level = self._levels(step, values)[place] * (place >= 0)
            waves = _waves(level, size, len(values) - 1)[: 2 * _LOW_WAVES]
            common += self._add(Kind.MEAN, step, 1j * level / size, *waves)
        for rank, value in enumerate(values if is_move and size > 1 else ()):
            self._own[step, value] = list(self._compared(step, size, place, rank))

    def _compared(
        self, step: int, size: int, place: np.ndarray, rank: int
    ) -> Iterator[int]:
        """Adds features of how many moved as a member did, or higher, or lower."""
        same, above = (place == rank) * 1.0, (place > rank) * 1.0
        below, waves = (place >= 0) - same - above, _waves(same, size - 1)
        # Together these give a tie's share, 1 / (1 + n).
        ties = [log * same for log in (_NOBODY, math.log(0.5), math.log(0.85), 0)]
        yield from self._add(Kind.SAME, step, 1j * same / size, *ties[:3])
        yield from self._add(Kind.SAME_WAVES, step, *waves[:_LOW_WAVES])
        yield from self._add(Kind.SAME_RIPPLES, step, *waves[_LOW_WAVES:])
        if place.max() > 1:
            yield from self._add(
                Kind.HIGHEST, step, *(t + _NOBODY * above for t in ties)
            )
            yield from self._add(
                Kind.LOWEST, step, *(t + _NOBODY * below for t in ties)
            )
            ranks = _waves(above + same / 2, size - 1)[: 2 * _LOW_WAVES]
            yield from self._add(Kind.RANK, step, *ranks)

    def _levels(self, step: int, values: list[int]) -> np.ndarray:
        """Returns values from 0 to 1: by their size if they are listed numbers."""
        known = self._tree.structure.vocabularies[step]
        levels = (
            np.array(known.numbers())[values]
            if known.is_listed
            else np.arange(len(values))
        )
        return (levels - levels.min()) / (np.ptp(levels) or 1)

    def _add_random(self, steps: list[int]) -> None:
        """Adds random waves, for whatever the others miss."""
        tree, structure = self._tree, self._tree.structure
        rng = np.random.default_rng(0)
        sizes = np.array(structure.sizes)[tree.course_player]
        moves = [step for step in steps if structure.movers[step] != CHANCE]
        for kind, scales in (
            (Kind.BROAD, 2.5 / sizes),
            (Kind.FINE, 1.2 / np.sqrt(sizes)),
        ):
            for _ in range(_RANDOM if moves else 0):
                draws = (
                    rng.normal(size=len(tree.ranks[s]) + 1)[
                        np.append(tree.ranks[s], -1)
                    ]
                    for s in moves
                )
                angles = sum(
                    each[tree.courses[:, s]]
                    for each, s in zip(draws, moves, strict=True)
                )
                self._common += self._add(kind, moves[-1], 1j * angles * scales)
        for _ in range(
            _RANDOM if len(steps) > len({structure.owners[s] for s in steps}) else 0
        ):
            angles = 2 * rng.normal(size=len(sizes)) / sizes
            self._common += self._add(Kind.JOINT, steps[-1], 1j * angles)


def _waves(shares: np.ndarray, size: int, levels: int = 1) -> list[np.ndarray]:
    """Returns waves in the sum of `size` members' shares, from slow to quick.

    Quicker ones than these would average out under any mixed strategy.
    """
    count = min(
        math.ceil(1.8 * math.sqrt(size)), math.ceil(0.75 * size * levels), _MOST_WAVES
    )
    step = 2 * math.pi / (1.5 * size + 1)
    return [1j * step * number * shares for number in range(1, count + 1)]
