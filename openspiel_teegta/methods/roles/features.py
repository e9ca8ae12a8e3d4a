"""Features of a profile of counts, whose expectations are exact.

Each is a product, over members, of a complex weight w(h) for the member's history. If n
members draw theirs from p, its expectation is (sum of p(h) w(h))^n. Weights on the unit
circle give Fourier features of a count, and weights near 0 ask whether nobody did
something. With these any function of the counts can be built.
"""

import enum
import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core.rules import CHANCE
from ...sources.steps.rows import PUBLIC, SKIPPED
from ..equilibria.sequences import adder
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


class Comparison(NamedTuple):
    """Features of how many members moved lower than oneself, alike, or higher.

    Attributes:
        player: Whose members they are.
        places: (X,) the rank of each history's move at the step, or -1 for none.
        logs: (4, F) the logarithms of the weights for those three, and 0 for no move.
        span: The features' numbers.
    """

    player: int
    places: np.ndarray
    logs: np.ndarray
    span: slice

    def means(self, histories: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Returns (B, K, M, F) the mean weights by rank, given shares (B, M, X)."""
        count, places = self.places.max() + 1, self.places[histories]
        flat = (
            adder(places % (count + 1), count + 1) @ shares.reshape(-1, len(places)).T
        )
        same, idle = np.split(flat.reshape(-1, *shares.shape[:2]), [count])
        upto = same.cumsum(axis=0)
        parts = np.broadcast_arrays(upto - same, same, upto[-1] - upto, idle)
        return np.stack(parts, axis=-1).swapaxes(0, 1) @ np.exp(self.logs)


class Features:
    """A tree's D features. The first C are the same for a member of any history.

    Attributes:
        logs: (X, C) the logarithm of each of those features' weight for each history.
        last_step: (C,) the last step that each depends on.
        comparisons: The others, for each move of a role.
        size: D.
    """

    def __init__(self, tree: RoleTree) -> None:
        self._tree, structure = tree, tree.structure
        self._logs: list[np.ndarray] = []
        self._kinds: list[Kind] = []
        self._steps: list[int] = []
        self._add(-1, Kind.CONSTANT, np.zeros(len(tree.histories)))
        steps = [step for step, owner in enumerate(structure.owners) if owner != PUBLIC]
        places = {step: self._add_step(step) for step in steps}
        self._add_random(steps)
        self.logs = np.array(self._logs, complex).T.copy()
        self.last_step = np.array(self._steps)
        self.comparisons: list[Comparison] = []
        for step, place in places.items():
            is_move = structure.movers[step] != CHANCE and place.max() >= 0
            if is_move and structure.sizes[structure.owners[step]] > 1:
                self._compare(structure.owners[step], place)
        self.size, self._kind_of = len(self._kinds), np.array(self._kinds)
        every = (self.logs, *(each.logs for each in self.comparisons))
        self._is_fourier = np.hstack([logs.imag.any(axis=0) for logs in every])
        self._columns: dict[tuple[bool, ...], Columns] = {}

    def columns(self, history: int) -> Columns:
        """Returns the features for the payoffs of a member who took a history."""
        key = tuple(each.places[history] >= 0 for each in self.comparisons)
        if key not in self._columns:
            own = itertools.compress((each.span for each in self.comparisons), key)
            features = np.r_[: self.logs.shape[1], *own]
            fourier = np.flatnonzero(self._is_fourier[features])
            kinds = self._kind_of[np.append(features, features[fourier])]
            self._columns[key] = Columns(features, fourier, kinds)
        return self._columns[key]

    def design(self, history: int, counts: sparse.csr_array) -> np.ndarray:
        """Returns (n, K) a history's columns, given all members' counts (n, X)."""
        columns, common = self.columns(history), self.logs.view(float)
        sums = [(counts @ common - common[history]).view(complex)]
        for each in self.comparisons:
            if (place := each.places[history]) >= 0:
                sides = np.where(each.places < 0, 3, np.sign(each.places - place) + 1)
                sums.append((counts @ np.eye(4)[sides] - [0, 1, 0, 0]) @ each.logs)
        logs = np.hstack(sums).astype(np.complex64)
        sizes = np.exp(np.maximum(logs.real, -60))
        angles = logs.imag[:, columns.fourier]
        sizes[:, columns.fourier] = np.cos(angles)
        return np.concatenate([sizes, np.sin(angles)], axis=1, dtype=float)

    def _add(self, step: int, kind: Kind, *logs: np.ndarray) -> None:
        self._logs += logs
        self._kinds += [kind] * len(logs)
        self._steps += [step] * len(logs)

    def _add_step(self, step: int) -> np.ndarray:
        """Adds a step's features, and returns the rank of each history's value."""
        tree, structure = self._tree, self._tree.structure
        size = structure.sizes[structure.owners[step]]
        column, is_move = tree.histories[:, step], structure.movers[step] != CHANCE
        shown = set(column.tolist()) - {SKIPPED}
        values = sorted(shown, key=tree.ranks[step].__getitem__)
        place = np.full(len(column), -1)
        if not values:
            return place
        for rank, value in enumerate(values):
            place[column == value] = rank
        add = functools.partial(self._add, step)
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
        return place

    def _compare(self, player: int, places: np.ndarray) -> None:
        size, start = self._tree.structure.sizes[player], len(self._kinds)
        (below, same, above, _), own = np.eye(4), list[np.ndarray]()

        def add(kind: Kind, *logs: np.ndarray) -> None:
            own.extend(logs)
            self._kinds += [kind] * len(logs)

        # Together these give a tie's share, 1 / (1 + n).
        ties = [log * same for log in (_NOBODY, math.log(0.5), math.log(0.85), 0)]
        fourier = _fourier(same, size - 1)
        add(Kind.SAME, 1j * same / size, *ties[:3])
        add(Kind.SAME_LOW_FOURIER, *fourier[:_LOW_FREQUENCIES])
        add(Kind.SAME_HIGH_FOURIER, *fourier[_LOW_FREQUENCIES:])
        if places.max() > 1:
            add(Kind.HIGHEST, *(t + _NOBODY * above for t in ties))
            add(Kind.LOWEST, *(t + _NOBODY * below for t in ties))
            ranks = _fourier(above + same / 2, size - 1)
            add(Kind.RANK, *ranks[: 2 * _LOW_FREQUENCIES])
        logs, span = np.array(own, complex).T, slice(start, len(self._kinds))
        self.comparisons.append(Comparison(player, places, logs, span))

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
                self._add(moves[-1], kind, 1j * angles * scale)
        if len(steps) > len({structure.owners[s] for s in steps}):
            for angles in 2 * rng.normal(size=(_RANDOM, len(sizes))) / sizes:
                self._add(steps[-1], Kind.JOINT, 1j * angles)


def _fourier(shares: np.ndarray, size: int, levels: int = 1) -> list[np.ndarray]:
    """Returns Fourier features of the sum of `size` members' shares, lowest first.

    Higher frequencies than these would average out under any mixed strategy.
    """
    count = math.ceil(min(1.8 * math.sqrt(size), 0.75 * size * levels))
    step = 2 * math.pi / (1.5 * size + 1)
    return [1j * step * k * shares for k in range(1, min(count, _MOST_FREQUENCIES) + 1)]
