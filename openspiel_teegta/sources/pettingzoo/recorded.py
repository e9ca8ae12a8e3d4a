"""An environment's first plays as plain values, so that a run can go on from them."""

import hashlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import InputError
from ..steps.spec import frozen
from .actions import Legal
from .observations import text_of


class RecordedMove(NamedTuple):
    """Who has moved, having seen what, and how."""

    player: int
    sight: str
    legal: Legal | None
    action: Any


class RecordedPlay(NamedTuple):
    """A play that can be repeated."""

    seed: int
    moves: list[RecordedMove]
    payoffs: list[float]

    def stored(self) -> list[Any]:
        """Returns it for JSON, or raises `TypeError` if an action is some object."""
        moves = [[*move[:3], _stored(move.action)] for move in self.moves]
        return [self.seed, moves, self.payoffs]

    @classmethod
    def restored(cls, stored: list[Any]) -> "RecordedPlay":
        """Returns the reverse."""
        seed, moves, payoffs = stored
        own = [
            RecordedMove(p, s, frozen(legal), _restored(a)) for p, s, legal, a in moves
        ]
        return cls(seed, own, payoffs)


def digest_of(observation: Any) -> str:
    """Returns a short text that tells observations apart."""
    try:
        text = text_of(observation)
    except InputError:
        text = ""  # It may still serve the user's own policies.
    return hashlib.blake2b(text.encode(errors="replace"), digest_size=8).hexdigest()


def _stored(action: Any) -> Any:
    if isinstance(action, np.ndarray | np.generic) and action.dtype.kind in "biuf":
        kind = "array" if isinstance(action, np.ndarray) else "scalar"
        return {kind: [action.tolist(), action.dtype.name]}
    if isinstance(action, Mapping):
        return {"dict": list(map(_stored, action.items()))}
    if type(action) in (list, tuple):
        return {type(action).__name__: list(map(_stored, action))}
    if action is None or type(action) in (bool, int, float, str):
        return action
    raise TypeError


def _restored(stored: Any) -> Any:
    if not isinstance(stored, dict):
        return stored
    ((kind, parts),) = stored.items()
    if kind in ("array", "scalar"):
        return np.array(*parts) if kind == "array" else np.array(*parts)[()]
    return {"dict": dict, "list": list, "tuple": tuple}[kind](map(_restored, parts))
