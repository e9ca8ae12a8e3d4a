"""Turns: what each mover knew and did, for many plays, in arrays."""

import abc
import dataclasses
import hashlib
import json
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from .rules import Inputs
from .tree import ranges

OPENING = 32
"""Only so many steps of a play have their states and moves named."""
_BY_TURN = (
    *("players", "steps", "actions", "odds", "earned"),
    *("codes", "legal", "ones", "others"),
)
_NO_WORDS = np.zeros(0, np.uint8)


class Sights(NamedTuple):
    """What the movers know at n turns.

    Attributes:
        players: (n,) who moves.
        tensors: (n, size) as the game gives them.
        legal: (n, actions) which actions are legal.
        codes: (n,) the `code_of` each information state string, or 0 for none.
    """

    players: np.ndarray
    tensors: np.ndarray
    legal: np.ndarray
    codes: np.ndarray

    def at(self, rows: np.ndarray) -> "Sights":
        """Returns some of the turns."""
        return Sights(*(each[rows] for each in self))


def code_of(player: int, key: str) -> int:
    """Returns a number that stands for a player's information state string."""
    text = f"{player} {key}".encode(errors="replace")
    digest = hashlib.blake2b(text, digest_size=7).digest()
    return int.from_bytes(digest) + 1


class TensorPolicy(abc.ABC):
    """A strategy for any player that reads tensors, and answers many turns at once."""

    tensors: Inputs

    @abc.abstractmethod
    def probabilities(self, sights: Sights) -> np.ndarray:
        """Returns (n, actions) for the turns of any players."""


def is_learned(profile: Sequence[object]) -> TypeGuard[Sequence[TensorPolicy]]:
    """Returns whether all strategies of a profile read tensors."""
    return all(isinstance(each, TensorPolicy) for each in profile)


@dataclasses.dataclass(frozen=True, eq=False)
class Turns:
    """The r turns of n plays, play after play.

    Tensors are mostly zeros and ones, so they take a bit for each entry. Where an
    entry is neither, its place and value are listed.

    Attributes:
        lengths: (n,) each play's number of turns.
        players: (r,) who moved.
        steps: (r,) the turn's place in the play's history.
        actions: (r,) what was done.
        odds: (r,) the probability with which it was.
        earned: (r, P) each player's sum of the rewards before the turn. The rest of
            its payoff came later. It is (r, 0) unless all plays had rewards reported.
        codes: (r,) as in `Sights`.
        legal: (r, bytes) a bit for each action.
        ones: (r, bytes) a bit for each entry of the tensor.
        others: (r,) how many entries are listed.
        places: Those entries' places, turn after turn.
        values: Their values.
        words: The `texts`, as one zlib stream after another.
    """

    lengths: np.ndarray
    players: np.ndarray
    steps: np.ndarray
    actions: np.ndarray
    odds: np.ndarray
    earned: np.ndarray
    codes: np.ndarray
    legal: np.ndarray
    ones: np.ndarray
    others: np.ndarray
    places: np.ndarray
    values: np.ndarray
    words: np.ndarray

    @classmethod
    def of(cls, sights: Sights, **rest: np.ndarray) -> "Turns":
        """Returns turns with these sights, and without texts."""
        ones = sights.tensors == 1
        rows, places = np.nonzero((sights.tensors != 0) & ~ones)
        rest.setdefault("earned", np.zeros((len(ones), 0), np.float32))
        return cls(
            players=sights.players,
            codes=sights.codes,
            legal=np.packbits(sights.legal, axis=1),
            ones=np.packbits(ones, axis=1),
            others=np.bincount(rows, minlength=len(ones)).astype(np.int32),
            places=places.astype(np.int32),
            values=sights.tensors[rows, places],
            words=_NO_WORDS,
            **rest,
        )

    @classmethod
    def joined(cls, parts: Sequence["Turns"], has_texts: bool = True) -> "Turns":
        """Returns the plays of all parts."""
        if len(parts) == 1 and has_texts:
            return parts[0]
        names = [field.name for field in dataclasses.fields(cls)]
        width = min(each.earned.shape[1] for each in parts)
        parts = [dataclasses.replace(p, earned=p.earned[:, :width]) for p in parts]
        whole = cls(*(np.concatenate([getattr(p, n) for p in parts]) for n in names))
        return whole if has_texts else dataclasses.replace(whole, words=_NO_WORDS)

    @classmethod
    def stored_in(cls, arrays: Mapping[str, np.ndarray]) -> "Turns | None":
        """Returns the turns whose `arrays` are among these, if there are any."""
        names = [f"turn_{field.name}" for field in dataclasses.fields(cls)]
        if names[0] not in arrays:
            return None
        # Format 2 has no rewards.
        older = {"turn_earned": np.zeros((len(arrays["turn_players"]), 0), np.float32)}
        return cls(*(arrays[name] if name in arrays else older[name] for name in names))

    def arrays(self) -> dict[str, np.ndarray]:
        """Returns the fields, by their names in a file."""
        names = (field.name for field in dataclasses.fields(self))
        return {f"turn_{name}": getattr(self, name) for name in names}

    def with_texts(self, keys: Sequence[Any], moves: Sequence[Any]) -> "Turns":
        """Returns the same turns with other `texts`."""
        packed = zlib.compress(json.dumps([keys, moves]).encode(), 1)
        return dataclasses.replace(self, words=np.frombuffer(packed, np.uint8))

    def texts(self) -> tuple[list[list[Any]], list[list[Any]]]:
        """Returns the openings' states (who, string) and moves (who, id, name)."""
        keys: list[list[Any]] = []
        moves: list[list[Any]] = []
        rest = self.words.tobytes()
        while rest:
            stream = zlib.decompressobj()
            more = json.loads(stream.decompress(rest))
            keys, moves, rest = keys + more[0], moves + more[1], stream.unused_data
        return keys, moves

    def split(self, counts: Sequence[int]) -> list["Turns"]:
        """Returns so many plays at a time. The first part has all of the texts."""
        if len(counts) == 1:
            return [self]
        rest = dataclasses.replace(self, words=_NO_WORDS)
        parts = np.split(np.arange(len(self.lengths)), np.cumsum(counts)[:-1])
        return [
            (rest if number else self).taken(self.rows(plays), self.lengths[plays])
            for number, plays in enumerate(parts)
        ]

    def blank(self, plays: int) -> "Turns":
        """Returns so many plays without a turn, in arrays of the same kinds."""
        lengths = np.zeros(plays, self.lengths.dtype)
        return dataclasses.replace(self.taken(np.arange(0), lengths), words=_NO_WORDS)

    def rows(self, plays: np.ndarray) -> np.ndarray:
        """Returns the turns of some plays."""
        return ranges(self._firsts("lengths")[plays], self.lengths[plays])

    def taken(self, rows: np.ndarray, lengths: np.ndarray) -> "Turns":
        """Returns some turns, as plays of these lengths."""
        listed = self._listed(rows)
        return dataclasses.replace(
            self,
            lengths=lengths,
            places=self.places[listed],
            values=self.values[listed],
            **{name: getattr(self, name)[rows] for name in _BY_TURN},
        )

    def sights(self, rows: np.ndarray, size: int, actions: int) -> Sights:
        """Returns some turns' sights, given a tensor's size and the game's actions."""
        tensors = np.unpackbits(self.ones[rows], axis=1, count=size).astype(np.float32)
        listed = self._listed(rows)
        owners = np.arange(len(rows)).repeat(self.others[rows])
        tensors[owners, self.places[listed]] = self.values[listed]
        legal = np.unpackbits(self.legal[rows], axis=1, count=actions).view(bool)
        return Sights(self.players[rows], tensors, legal, self.codes[rows])

    def _listed(self, rows: np.ndarray) -> np.ndarray:
        if not len(self.places):
            return rows[:0]
        return ranges(self._firsts("others")[rows], self.others[rows])

    def _firsts(self, name: str) -> np.ndarray:
        """Returns where each count of a field starts. It is worked out once."""
        if (key := f"_first_{name}") not in vars(self):
            counts = getattr(self, name)
            vars(self)[key] = counts.cumsum() - counts
        return vars(self)[key]
