"""A behaviour by state and action, which is how a solution is stored.

An array's positions depend on the order in which a model came to its states and moves.
Names do not, so a model may change without changing what a stored run plays.
"""

import base64
import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from ..core.behaviour import Behaviour
from ..core.plays import Traces

Choice = tuple[int, str, Sequence[Any]]
"""A player, one of its states, and the actions that a model has there."""
Moves = dict[str, Any]
"""The actions that are played at each state, in columns, which are quick to write."""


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


def by_name(choices: Iterable[Choice], behaviour: np.ndarray) -> Moves:
    """Returns a behaviour (S,) over some choices as `Moves`."""
    players, keys, sizes, actions = [], [], [], list[Any]()
    for player, key, own in choices:
        players.append(player)
        keys.append(key)
        sizes.append(len(own))
        actions += own
    if len(actions) != len(behaviour):
        raise ValueError("its solution does not fit the stored plays")
    is_played = behaviour != 0
    owners = np.repeat(np.arange(len(keys)), np.array(sizes, int))
    shares = base64.b64encode(behaviour[is_played].astype("<f8").tobytes())
    return {
        "players": players,
        "states": keys,
        "sizes": np.bincount(owners[is_played], minlength=len(keys)).tolist(),
        "actions": list(itertools.compress(actions, is_played.tolist())),
        "probabilities": shares.decode(),
    }


def by_position(choices: Iterable[Choice], moves: Moves) -> np.ndarray:
    """Returns the reverse, as near as it goes if the model now has other choices."""
    behaviour: list[float] = []
    tables = _tables(moves)
    for player, key, actions in choices:
        played = tables[player].pop(key, {})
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
    tables = _tables(stored["moves"])
    return [
        dataclasses.replace(own, table=tables[player], hedge=stored["hedge"])
        for player, own in enumerate(profile)
    ]


def _tables(moves: Moves) -> dict[int, dict[str, dict[Any, float]]]:
    """Returns the probabilities by player, state and action."""
    shares = np.frombuffer(base64.b64decode(moves["probabilities"]), "<f8").tolist()
    pairs = zip(moves["actions"], shares, strict=True)
    tables = defaultdict[int, Any](dict)
    rows = zip(moves["players"], moves["states"], moves["sizes"], strict=True)
    for player, key, size in rows:
        if size:
            tables[player][key] = dict(itertools.islice(pairs, size))
    return tables
