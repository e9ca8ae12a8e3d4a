"""Checks payoffs as they come in: for outliers, and against a declared constant sum."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from . import moments
from .errors import InputError
from .plays import distinct_rows

# Up to so many payoffs at either end are outliers if their gap to the others is this
# multiple of those others' range. A lower one also names more that are just skewed.
_MOST_OUTLIERS, _GAP, _LEAST_PLAYS = 5, 10, 8
_KEPT = 2 * _MOST_OUTLIERS + 1  # Some may turn out to be rows of totals.
# Sums are wrong if they are so many standard errors off, in so many plays of a history.
_CRITICAL_T, _LEAST_GROUP = 8, 10
# The plays in all that it takes if sums vary, and if they do not. A rare payoff must
# have had time to show. A false alarm would end a run, and costs a log nothing.
_SURE_PLAYS, _SURE_ROWS = (60, 10), (20, 3)
# Payoffs may have been rounded: to their last decimal, or by this share of their range.
_ROUNDED = 0.02
# A log's sums have no noise if this share of them are right.
_EXACT = 0.97
# So many histories have their sums tested apart, and the rest together.
_MOST_GROUPS = 500


class _Marked(NamedTuple):
    """A number, with its play's place in words, its line or number, and its row."""

    value: float
    place: str
    line: int
    row: bytes


class Screening:
    """Keeps each player's most extreme payoffs, and how the plays' sums differ.

    Args:
        players: Their names.
        sizes: Their numbers of members, if not 1.
        total: What the user says that all members' payoffs add up to.
    """

    def __init__(
        self,
        players: Sequence[str],
        sizes: Sequence[int] = (),
        total: float | None = None,
    ) -> None:
        self._players, self._total, self._plays = players, total, 0
        *self._starts, self._members = np.cumsum([0, *(sizes or [1] * len(players))])
        self._decimals = 0
        # For each player the highest payoffs, and the same of the negated ones.
        self._highest: list[list[_Marked]] = [[] for _ in range(2 * len(players))]
        self._sums: dict[bytes, tuple[np.ndarray, _Marked]] = {}
        self._inexact, self._first_inexact = 0, list[_Marked]()

    def add(
        self,
        rows: np.ndarray,
        payoffs: np.ndarray,
        name: Callable[[int], str] = "play {:,}".format,
        lines: np.ndarray | None = None,
    ) -> None:
        """Takes plays, which have a `name` by their `lines` or else by number."""
        first, self._plays = self._plays + 1, self._plays + len(rows)

        def marked(at: int, value: float) -> _Marked:
            line = int(first + at if lines is None else lines[at])
            return _Marked(float(value), name(line), line, _key(rows[at]))

        ends = [payoffs, -payoffs]
        if payoffs.shape[1] > len(self._starts):
            ends = [np.fmax.reduceat(each, self._starts, axis=1) for each in ends]
        for kept, values in zip(self._highest, np.hstack(ends).T, strict=True):
            least = kept[-1].value if len(kept) == _KEPT else -np.inf
            higher = np.flatnonzero(values > least)
            if len(higher) > _KEPT:
                least = np.partition(values[higher], -_KEPT)[-_KEPT]
                higher = higher[values[higher] >= least]
            best = higher[np.argsort(-values[higher], kind="stable")]
            kept += (marked(at, values[at]) for at in best[:_KEPT])
            _trim(kept)
        if self._total is not None and len(rows):
            while self._decimals < 9 and not np.allclose(
                payoffs, payoffs.round(self._decimals), 1e-12, 0
            ):
                self._decimals += 1
            self._add_sums(rows, payoffs.sum(axis=1) - self._total, marked)

    def merge(self, other: "Screening") -> None:
        """Takes in the extremes of other plays."""
        self._plays += other._plays
        for kept, more in zip(self._highest, other._highest, strict=True):
            kept += more
            _trim(kept)

    def forget(self, rows: np.ndarray, lines: np.ndarray) -> None:
        """Leaves out what had any of these rows or lines, and was no play."""
        keys, gone = set(map(_key, rows)), set(lines.tolist())
        for kept in (*self._highest, self._first_inexact):
            kept[:] = [m for m in kept if m.row not in keys and m.line not in gone]
        for key in keys:
            self._sums.pop(key, None)

    def outlier(self) -> str:
        """Returns a sentence that names the wildest payoff, or else ""."""
        players = len(self._players)
        for end, kept in enumerate(self._highest):
            if count := self._count_outliers(kept, self._highest[end - players]):
                sign, player = 1 if end < players else -1, self._players[end % players]
                others = f", with {count - 1} more like it," * (count > 1)
                return (
                    f"The payoff {sign * kept[0].value + 0:g} of {player!r} "
                    f"({kept[0].place}){others} is far from the next, "
                    f"{sign * kept[count].value + 0:.3g}. It was kept, and may decide "
                    "the solution. Check whether it is an error or a rare payoff."
                )
        return ""

    def _count_outliers(self, kept: list[_Marked], opposite: list[_Marked]) -> int:
        most = min(_MOST_OUTLIERS, self._plays // 4, len(kept) - 1, len(opposite) - 1)
        for count in range(1, most + 1) if self._plays >= _LEAST_PLAYS else ():
            near, far = kept[count].value, -opposite[most].value
            if kept[count - 1].value - near > _GAP * (near - far or abs(near)) > 0:
                return count
        return 0

    def check_sums(self, is_log: bool = False) -> None:
        """Raises `InputError` if the plays plainly do not have the declared sum."""
        if not (found := self._wrong_sum(is_log)):
            return
        assert self._total is not None
        cure = "" if is_log else ". The plays are kept, for a warm start or for fit"
        raise InputError(
            f"constant_sum is {self._total:g}, but the payoffs add up to "
            f"{self._total + found[0]:.4g} {found[1]}. Correct that, or leave "
            f"constant_sum out of the structure{cure}"
        )

    def _wrong_sum(self, is_log: bool) -> tuple[float, str] | None:
        if not self._sums:
            return None
        parts, examples = zip(*self._sums.values(), strict=True)
        totals = np.array(parts)
        whole = moments.grouped(totals, np.zeros(len(totals), int), 1)
        counts, means, squares, _ = moments.split(np.vstack([whole, totals]))
        means, squares = means[:, 0], squares[:, 0]
        usual = squares[1:].sum() / max((counts[1:] - 1).sum(), 1)
        variances = np.maximum(squares / np.maximum(counts - 1, 1), usual)
        if_varied, if_steady = _SURE_ROWS if is_log else _SURE_PLAYS
        least = 2 if usual**0.5 <= self._tolerance else _LEAST_GROUP
        is_tested = (counts >= least) & (counts[0] >= if_varied)
        is_steady = variances[0] ** 0.5 < _ROUNDED * self._range
        is_tested[0] |= is_steady and counts[0] >= if_steady
        margins = self._tolerance + _CRITICAL_T * np.sqrt(variances / counts)
        for at in np.flatnonzero(is_tested & (np.abs(means) > margins)):
            like = f" in plays like {examples[at - 1].place}" if at else ""
            return means[at], f"on average{like}"
        if is_log and self._inexact <= (1 - _EXACT) * self._plays:
            for each in self._first_inexact:
                return (
                    each.value,
                    f"in {each.place}, though nearly all others are right",
                )
        return None

    @property
    def _range(self) -> float:
        """The widest of a player's payoffs, without outliers."""
        ends = np.array([kept[len(kept) // 3].value for kept in self._highest])
        return ends.reshape(2, -1).sum(axis=0).max()

    @property
    def _tolerance(self) -> float:
        size = max(abs(kept[0].value) for kept in self._highest)
        digits = self._members * 10.0**-self._decimals / 2 if self._decimals else 0
        return max(_ROUNDED * self._range, digits) + 1e-9 * size

    def _add_sums(
        self,
        rows: np.ndarray,
        gaps: np.ndarray,
        marked: Callable[[int, float], _Marked],
    ) -> None:
        inexact = np.flatnonzero(np.abs(gaps) > self._tolerance)
        self._inexact += len(inexact)
        self._first_inexact += (marked(at, gaps[at]) for at in inexact[:20])
        del self._first_inexact[20:]
        groups = np.minimum(distinct_rows(rows)[1], _MOST_GROUPS)
        totals = moments.of_plays(gaps[:, None], groups, groups.max() + 1)
        for group, at in enumerate(np.unique(groups, return_index=True)[1]):
            key, own = _key(rows[at]), totals[group]
            is_full = key not in self._sums and len(self._sums) >= _MOST_GROUPS
            key = b"others" if is_full or group == _MOST_GROUPS else key
            known, example = self._sums.get(key) or (0 * own, marked(at, gaps[at]))
            self._sums[key] = moments.combined(known[None], own[None])[0], example


def _key(row: np.ndarray) -> bytes:
    return (row.astype(np.int64) + 1).tobytes().rstrip(b"\0")


def _trim(kept: list[_Marked]) -> None:
    kept[:] = sorted(kept, key=lambda each: -each.value)[:_KEPT]
