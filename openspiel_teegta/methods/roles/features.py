"""Features of a profile of counts, whose expectations are exact.

Each is a product, over members, of a complex weight w(h) for the member's history. If n
members draw theirs from p, its expectation is (sum of p(h) w(h))^n. Weights on the unit
circle give Fourier features of a count, and weights near 0 ask whether nobody did
something. With these any function of the counts can be built.
"""

import enum
import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core.rules import CHANCE
from ...sources.steps.structure import PUBLIC, SKIPPED
from .tree import RoleTree

_NOBODY = -30.0
# More frequencies, values told apart and random features fit more rugged payoffs. They
# cost variance, and time as the cube of their number.
_LOW_FREQUENCIES, _MOST_FREQUENCIES = 3, 36
_FEW_VALUES, _MOST_VALUES, _RANDOM = 6, 30, 12


class Kind(enum.IntEnum):
    """Features of one kind share a prior variance, which is learnt."""

    CONSTANT = 0
    MOVE_COUNTS = enum.auto()
    EVENT_COUNTS = enum.auto()
    COUNT_FOURIER = enum.auto()
    EXTREMES = enum.auto()
    MEAN = enum.auto()
    SAME = enum.auto()
    SAME_LOW_FOURIER = enum.auto()
    SAME_HIGH_FOURIER = enum.auto()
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
        fourier: The places among them of those that have an imaginary part.
        kinds: (K,).
    """

    features: np.ndarray
    fourier: np.ndarray
    kinds: np.ndarray

    def real(self, values: np.ndarray) -> np.ndarray:
        """Returns (..., K) the columns of all features' complex values (..., D)."""
        own = values[..., self.features]
        return np.concatenate([own.real, own.imag[..., self.fourier]], axis=-1)

    def complex(self, coefficients: np.ndarray) -> np.ndarray:
        """Returns for the features what gives the same sum, as its real part."""
        result = coefficients[: len(self.features)].astype(complex)
        result[self.fourier] -= 1j * coefficients[len(self.features) :]
        return result


class Features:
    """A tree's features.

    Attributes:
        logs: (X, D) the logarithm of each feature's weight for each history.
        last_step: (D,) the last step that each depends on.
        common: Those that do not compare others with oneself.
    """

    def __init__(self, tree: RoleTree) -> None:
        self._tree, structure = tree, tree.structure
        self._logs: list[np.ndarray] = []
        self._kinds: list[Kind] = []
        self._steps: list[int] = []
        self.common: list[int] = []
        self._add(self.common, -1, Kind.CONSTANT, np.zeros(len(tree.histories)))
        self._own: dict[tuple[int, int], list[int]] = {}
        steps = [step for step, owner in enumerate(structure.owners) if owner != PUBLIC]
        for step in steps:
            self._add_step(step)
        self._add_random(steps)
        self.logs = np.array(self._logs, complex).T
        self.last_step, self._kind_of = np.array(self._steps), np.array(self._kinds)
        self._is_fourier = np.abs(self.logs.imag).max(axis=0) > 0
        self._columns: dict[int, Columns] = {}

    def columns(self, history: int) -> Columns:
        """Returns the features for the payoffs of a member who took a history."""
        if history not in self._columns:
            pairs = enumerate(self._tree.histories[history].tolist())
            own = (feature for pair in pairs for feature in self._own.get(pair, ()))
            features = np.array([*self.common, *own])
            fourier = np.flatnonzero(self._is_fourier[features])
            kinds = self._kind_of[np.append(features, features[fourier])]
            self._columns[history] = Columns(features, fourier, kinds)
        return self._columns[history]

    def design(self, history: int, counts: sparse.csr_array) -> np.ndarray:
        """Returns (n, K) a history's columns, given all members' counts (n, X)."""
        columns = self.columns(history)
        logs = self.logs[:, columns.features]
        sizes = np.ones((counts.shape[0], len(columns.features)), np.float32)
        if len(fading := np.flatnonzero(logs.real.any(axis=0))):
            own = logs.real[:, fading]
            exponents = np.maximum(counts @ own - own[history], -60)
            sizes[:, fading] = np.exp(exponents.astype(np.float32))
        own = logs.imag[:, columns.fourier]
        angles = (counts @ own - own[history]).astype(np.float32)
        sizes[:, columns.fourier] = np.cos(angles)
        return np.concatenate([sizes, np.sin(angles)], axis=1, dtype=float)

    def _add(self, users: list[int], step: int, kind: Kind, *logs: np.ndarray) -> None:
        users += range(len(self._logs), len(self._logs) + len(logs))
        self._logs += logs
        self._kinds += [kind] * len(logs)
        self._steps += [step] * len(logs)

    def _add_step(self, step: int) -> None:
        tree, structure = self._tree, self._tree.structure
        size = structure.sizes[structure.owners[step]]
        column, is_move = tree.histories[:, step], structure.movers[step] != CHANCE
        shown = set(column.tolist()) - {SKIPPED}
        if not (values := sorted(shown, key=tree.ranks[step].__getitem__)):
            return
        place = np.full(len(column), -1)
        for rank, value in enumerate(values):
            place[column == value] = rank
        add = functools.partial(self._add, self.common, step)
        # Many values are taken in runs of neighbours.
        runs = np.where(place < 0, -1, place * min(_MOST_VALUES / len(values), 1) // 1)
        for run in np.unique(runs[runs >= 0]):
            has = (runs == run) * 1.0
            add(Kind.MOVE_COUNTS if is_move else Kind.EVENT_COUNTS, 1j * has / size)
            if is_move:
                add(Kind.EXTREMES, _NOBODY * (runs >= run))
            if is_move and len(values) <= _FEW_VALUES:
                add(Kind.EXTREMES, _NOBODY * has)
                add(Kind.COUNT_FOURIER, *_fourier(has, size)[:_LOW_FREQUENCIES])
            elif is_move:
                add(Kind.EXTREMES, _NOBODY * (runs >= 0) * (runs <= run))
        if len(values) > 2:
            level = self._levels(step, values)[place] * (place >= 0)
            fourier = _fourier(level, size, len(values) - 1)[: 2 * _LOW_FREQUENCIES]
            add(Kind.MEAN, 1j * level / size, *fourier)
        for rank, value in enumerate(values if is_move and size > 1 else ()):
            self._own[step, value] = self._compare(step, size, place, rank)

    def _compare(self, step: int, size: int, place: np.ndarray, rank: int) -> list[int]:
        """Adds features of how many moved as a member did, or higher, or lower."""
        own: list[int] = []
        add = functools.partial(self._add, own, step)
        same, above = (place == rank) * 1.0, (place > rank) * 1.0
        below, fourier = (place >= 0) - same - above, _fourier(same, size - 1)
        # Together these give a tie's share, 1 / (1 + n).
        ties = [log * same for log in (_NOBODY, math.log(0.5), math.log(0.85), 0)]
        add(Kind.SAME, 1j * same / size, *ties[:3])
        add(Kind.SAME_LOW_FOURIER, *fourier[:_LOW_FREQUENCIES])
        add(Kind.SAME_HIGH_FOURIER, *fourier[_LOW_FREQUENCIES:])
        if place.max() > 1:
            add(Kind.HIGHEST, *(t + _NOBODY * above for t in ties))
            add(Kind.LOWEST, *(t + _NOBODY * below for t in ties))
            ranks = _fourier(above + same / 2, size - 1)
            add(Kind.RANK, *ranks[: 2 * _LOW_FREQUENCIES])
        return own

    def _levels(self, step: int, values: list[int]) -> np.ndarray:
        """Returns values from 0 to 1: by their size if they are listed numbers."""
        known = self._tree.structure.vocabularies[step]
        levels = np.arange(len(values))
        if known.is_listed:
            levels = np.array(known.numbers())[values]
        return (levels - levels.min()) / (np.ptp(levels) or 1)

    def _add_random(self, steps: list[int]) -> None:
        """Adds random Fourier features, for whatever the others miss."""
        tree, structure = self._tree, self._tree.structure
        rng = np.random.default_rng(0)
        sizes = np.array(structure.sizes)[tree.history_player]
        moves = [step for step in steps if structure.movers[step] != CHANCE]
        places = [np.append(tree.ranks[s], -1) for s in moves]
        scales = {Kind.BROAD: 2.5 / sizes, Kind.FINE: 1.2 / np.sqrt(sizes)}
        for kind, scale in scales.items():
            for _ in range(_RANDOM if moves else 0):
                angles = sum(
                    rng.normal(size=len(place))[place[tree.histories[:, step]]]
                    for step, place in zip(moves, places, strict=True)
                )
                self._add(self.common, moves[-1], kind, 1j * angles * scale)
        if len(steps) > len({structure.owners[s] for s in steps}):
            for angles in 2 * rng.normal(size=(_RANDOM, len(sizes))) / sizes:
                self._add(self.common, steps[-1], Kind.JOINT, 1j * angles)


def _fourier(shares: np.ndarray, size: int, levels: int = 1) -> list[np.ndarray]:
    """Returns Fourier features of the sum of `size` members' shares, lowest first.

    Higher frequencies than these would average out under any mixed strategy.
    """
    count = math.ceil(min(1.8 * math.sqrt(size), 0.75 * size * levels))
    step = 2 * math.pi / (1.5 * size + 1)
    return [1j * step * k * shares for k in range(1, min(count, _MOST_FREQUENCIES) + 1)]
