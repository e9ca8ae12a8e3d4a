"""Plays with roles, kept as groups: the members of a play who took the same course."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import special

from ...core.errors import InputError
from ...core.plays import distinct_rows
from ...sources.steps.roles import RoleStructure
from ...sources.steps.structure import PUBLIC, SKIPPED

MAX_GROUPS = 20_000_000
_FALSE_ALARMS, _SIGNS = 1e-4, 3

Values = tuple[int, ...]
"""The ids of the values at the public steps, or at one role's own."""


class Groups(NamedTuple):
    """Arrays (G,). A mean payoff is NaN if it is not known."""

    play: np.ndarray
    course: np.ndarray
    size: np.ndarray
    payoff: np.ndarray


@dataclasses.dataclass
class _Seats:
    """Sums for each member of a role: of its payoff's lead, and of that squared.

    The `signed` ones (K, 2, members) give some courses a minus, as a member who likes
    one move more and another less has no lead on the whole.
    """

    over_role: np.ndarray
    over_group: np.ndarray
    signed: np.ndarray


class PlayRecord:
    """All plays so far.

    Attributes:
        paths: The number of each path that has occurred.
        courses: That of each player with a course of its own.
        size: The number of rows. One of a summary may stand for several plays.
    """

    def __init__(self, structure: RoleStructure) -> None:
        self._structure, self.size = structure, 0
        self.paths: dict[Values, int] = {}
        self.courses: dict[tuple[int, Values], int] = {}
        self._paths: list[np.ndarray] = []
        self._groups: list[Groups] = []
        self._seats = [
            _Seats(np.zeros((2, n)), np.zeros((2, n)), np.zeros((_SIGNS, 2, n)))
            for n in structure.sizes
        ]

    def add(self, rows: np.ndarray, payoffs: np.ndarray) -> None:
        """Adds wide rows (n, width) with the payoffs (n, members)."""
        structure, count = self._structure, len(rows)
        public, inverse = distinct_rows(self._steps_of(rows, PUBLIC, 1)[:, 0])
        numbers = [
            self.paths.setdefault(tuple(p), len(self.paths)) for p in public.tolist()
        ]
        self._paths.append(np.array(numbers, np.int32)[inverse])
        for player, size in enumerate(structure.sizes):
            own = self._steps_of(rows, player, size)
            distinct, course = distinct_rows(own.reshape(count * size, own.shape[2]))
            numbers = [
                self.courses.setdefault((player, tuple(each)), len(self.courses))
                for each in distinct.tolist()
            ]
            keys = np.arange(count).repeat(size) * len(distinct) + course
            keys, group, sizes = np.unique(
                keys, return_inverse=True, return_counts=True
            )
            paid = payoffs[:, structure.seats[player]]
            means = np.bincount(group, paid.ravel()) / sizes
            self._groups.append(
                Groups(
                    (self.size + keys // len(distinct)).astype(np.int32),
                    np.array(numbers, np.int32)[keys % len(distinct)],
                    sizes.astype(np.int16),
                    means,
                )
            )
            seats = self._seats[player]
            seats.over_role += _leads(paid, paid.mean(axis=1, keepdims=True))
            usual = means[group].reshape(paid.shape)
            seats.over_group += _leads(paid, usual)
            for bit, sums in enumerate(seats.signed):
                signs = 1 - 2 * (
                    np.array(numbers)[course].reshape(paid.shape) >> bit & 1
                )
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

    def odd_member(self, played_alike: bool) -> tuple[int, int] | None:
        """Returns a role and a member whose payoffs set it apart, if there is one.

        Members are compared with those who took the same course in the same play, and
        if all are known to have `played_alike`, with their whole role.
        """
        for player, seats in enumerate(self._seats):
            tests = [seats.over_group, *seats.signed, *[seats.over_role] * played_alike]
            for sums, squares in tests:
                scores = np.abs(sums) / np.sqrt(squares + 1e-300)
                if scores.max() > -special.ndtri(
                    _FALSE_ALARMS / scores.size / len(tests)
                ):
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
        return np.concatenate(
            [np.zeros((len(rows), size, 0), rows.dtype), *own], axis=2
        )


def _leads(payoffs: np.ndarray, usual: np.ndarray) -> np.ndarray:
    leads = np.nan_to_num(payoffs - usual)
    leads[np.abs(leads) <= 1e-9 * np.abs(payoffs)] = 0
    return np.array([leads.sum(axis=0), np.square(leads).sum(axis=0)])
