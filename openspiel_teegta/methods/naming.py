"""A behaviour by state and action, which is how a solution is stored.

An array's positions depend on the order in which a model came to its states and moves.
Names do not, so a model may change without changing what a stored run plays.
"""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from ..core.behaviour import Behaviour
from ..core.plays import Traces

Choice = tuple[int, str, Sequence[Any]]
"""A player, one of its states, and the actions that a model has there."""
Moves = list[dict[str, list[tuple[Any, float]]]]
"""For each player and state, the actions that are played, with their probabilities."""


class OlderOrder(Protocol):
    """The positions by which formats 1 and 2 stored a solution.

    It is a frozen copy of how a model grew in those releases, so never change one.

    Attributes:
        hedge: As in the solution's `Behaviour`.
    """

    hedge: bool

    def update(self, *batches: Traces) -> None:
        """Follows the model, right after that has been given the same."""

    def choices(self) -> Iterable[Choice]:
        """Returns the states and actions in the order of the stored array."""


def by_name(choices: Iterable[Choice], behaviour: np.ndarray, players: int) -> Moves:
    """Returns a behaviour (S,) over some choices as `Moves`."""
    moves: Moves = [{} for _ in range(players)]
    shares, end = behaviour.tolist(), 0
    for player, key, actions in choices:
        start, end = end, end + len(actions)
        pairs = zip(actions, shares[start:end], strict=False)
        if played := [pair for pair in pairs if pair[1]]:
            moves[player][key] = played
    if end != len(shares):
        raise ValueError("its solution does not fit the stored plays")
    return moves


def by_position(choices: Iterable[Choice], moves: Moves) -> np.ndarray:
    """Returns the reverse, as near as it goes if the model now has other choices."""
    behaviour: list[float] = []
    for player, key, actions in choices:
        played = dict(moves[player].get(key, ()))
        shares = [played.pop(action, 0.0) for action in actions]
        if played or not any(shares):
            total = sum(shares)
            shares = [x / total if total else 1 / len(shares) for x in shares]
        behaviour += shares
    return np.array(behaviour, float)


def as_played(
    profile: Sequence[Behaviour], stored: Mapping[str, Any]
) -> list[Behaviour]:
    """Returns a profile with the stored moves, whichever of them the model holds."""
    tables = ({key: dict(row) for key, row in own.items()} for own in stored["moves"])
    return [
        dataclasses.replace(own, table=table, hedge=stored["hedge"])
        for own, table in zip(profile, tables, strict=True)
    ]
