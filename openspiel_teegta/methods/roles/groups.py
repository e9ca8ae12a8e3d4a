"""Plays with roles, kept as groups: the members of a play who took the same history."""

import copy
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ...core.errors import InputError
from ...core.plays import distinct_rows
from ...sources.steps.roles import RoleStructure
from ...sources.steps.rows import PUBLIC, SKIPPED

MAX_GROUPS = 20_000_000
# The level of the test for an odd member. A lower one misses smaller differences.
_FALSE_ALARMS, _SIGNS = 1e-4, 3

Values = tuple[int, ...]
"""The ids of the values at the public steps, or at one role's own."""


class Groups(NamedTuple):
    """Arrays (G,). A mean payoff is NaN if it is not known."""

    play: np.ndarray
    history: np.ndarray
    size: np.ndarray
    payoff: np.ndarray


class PlayRecord:
    """All plays so far.

    Attributes:
        paths: The number of each path that has occurred.
        histories: That of each player with a history of its own.
        size: The number of rows. One of a summary may stand for several plays.
        has_seats: Whether the order of a play's members is the one that they had.
    """

    def __init__(self, structure: RoleStructure) -> None:
        self._structure, self.size, self.has_seats = structure, 0, True
        self._pairs: list[tuple[np.ndarray, np.ndarray]] = []
        self.paths: dict[Values, int] = {}
        self.histories: dict[tuple[int, Values], int] = {}
        self._paths: list[np.ndarray] = []
        self._groups: list[Groups] = []
        # For each test and member, the sum of its payoff's leads and of their squares:
        # over its role, over its group, and over that with a minus for some histories,
        # as a member who likes one move more and another less has no lead on the whole.
        self._leads = [np.zeros((2 + _SIGNS, 2, n)) for n in structure.sizes]

    def add(self, rows: np.ndarray, payoffs: np.ndarray) -> None:
        """Adds wide rows (n, width) with the payoffs (n, members)."""
        structure, count = self._structure, len(rows)
        public, inverse = distinct_rows(self._steps_of(rows, PUBLIC, 1)[:, 0])
        self._paths.append(_numbered(self.paths, map(tuple, public.tolist()))[inverse])
        for player, size in enumerate(structure.sizes):
            own = self._steps_of(rows, player, size)
            distinct, history = distinct_rows(own.reshape(count * size, own.shape[2]))
            named = ((player, tuple(each)) for each in distinct.tolist())
            ids = _numbered(self.histories, named)
            keys = np.arange(count).repeat(size) * len(distinct) + history
            keys, group, sizes = np.unique(keys, False, True, True)
            paid = payoffs[:, structure.seats[player]]
            if structure.sizes == [2]:
                self._pairs.append((ids[history].reshape(paid.shape), paid.copy()))
            means = np.bincount(group, paid.ravel()) / sizes
            plays, which = np.divmod(keys, len(distinct))
            plays = (self.size + plays).astype(np.int32)
            self._groups.append(
                Groups(plays, ids[which], sizes.astype(np.int16), means)
            )
            over_role, over_group, *signed = self._leads[player]
            over_role += _leads(paid, paid.mean(axis=1, keepdims=True))
            over_group += _leads(paid, usual := means[group].reshape(paid.shape))
            for bit, sums in enumerate(signed):
                signs = 1 - 2 * (ids[history].reshape(paid.shape) >> bit & 1)
                sums += _leads(paid * signs, usual * signs)
        self.size += count
        if sum(len(part.play) for part in self._groups) > MAX_GROUPS:
            raise InputError(
                f"the plays have more than {MAX_GROUPS:,} groups of members who fared "
                "alike, the limit; use fewer plays or coarser values"
            )

    def arrays(self) -> tuple[np.ndarray, Groups]:
        """Returns each play's path, and all groups."""
        self._paths = [np.concatenate(self._paths)]
        self._groups = [Groups(*map(np.concatenate, zip(*self._groups, strict=True)))]
        return self._paths[0], self._groups[0]

    def paying(self, payoffs: np.ndarray) -> "PlayRecord":
        """Returns the same plays as if each had paid all members one of these (n,)."""
        groups, other = self.arrays()[1], copy.copy(self)
        other._groups = [groups._replace(payoff=payoffs[groups.play])]
        return other

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns for one role of two each play's histories and payoffs, as (n, 2)."""
        histories, payoffs = map(np.concatenate, zip(*self._pairs, strict=True))
        self._pairs = [(histories, payoffs)]
        return histories, payoffs

    def odd_member(self, played_alike: bool) -> tuple[int, int] | None:
        """Returns a role and a member whose payoffs set it apart, if there is one.

        Members are compared with those who took the same history in the same play, and
        if all are known to have `played_alike`, with their whole role.
        """
        for player, (over_role, *others) in enumerate(self._leads):
            tests = others + [over_role] * played_alike
            for sums, squares in tests:
                scores = np.abs(sums) / np.sqrt(squares + 1e-300)
                level = _FALSE_ALARMS / scores.size / len(tests)
                if scores.max() > -special.ndtri(level):
                    return player, int(scores.argmax())
        return None

    def _steps_of(self, rows: np.ndarray, owner: int, size: int) -> np.ndarray:
        """Returns (n, size, steps) the values at the steps that have this owner."""
        structure = self._structure
        own = [
            np.where(structure.is_modelled(step), rows[:, span, None], SKIPPED)
            for step, span in enumerate(structure.columns)
            if structure.owners[step] == owner
        ]
        return np.concatenate([np.zeros((len(rows), size, 0), rows.dtype), *own], 2)


def _numbered(numbers: dict[Any, int], keys: Iterable[Any]) -> np.ndarray:
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int32)


def _leads(payoffs: np.ndarray, usual: np.ndarray) -> np.ndarray:
    leads = np.nan_to_num(payoffs - usual)
    leads[np.abs(leads) <= 1e-9 * np.abs(payoffs)] = 0
    return np.array([leads.sum(axis=0), np.square(leads).sum(axis=0)])
