"""A centralised critic: a network for each action's value to every player.

It serves learning alone, so it may know more than the mover: what each other player
knew and did at its latest turn, and everybody's latest rewards. That removes most of
the variance from hidden cards, and from how well a long play has been going.
Players are counted from the mover, and each has an output for the turn's value and one
for each action's advantage (a duelling network).
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from ...core.rules import Board, Inputs
from ...core.turns import Sights
from .convolution import Convolution
from .network import Network
from .policy import features
from .replay import Replay

# Wider layers fit more, and need more plays and time.
_HIDDEN = 128, 128


class Minibatch(NamedTuple):
    """Whole plays with r turns in all, ready for the networks.

    Attributes:
        plays: Their places in the replay.
        rows: (r,) the turns' places.
        sights: The movers'.
        own: (r, size) the actor's inputs.
        inputs: (r, size) the critic's.
    """

    plays: np.ndarray
    rows: np.ndarray
    sights: Sights
    own: np.ndarray
    inputs: np.ndarray


@dataclasses.dataclass(frozen=True)
class Layout:
    """The shape of a game's networks.

    Attributes:
        players: P.
        size: Of a tensor.
        actions: A.
        is_open: Whether the mover knows all. The critic then needs no more, and
            serves as the actor too.
        is_constant_sum: Whether the game declares that.
        board: The tensor's, if it is one.
    """

    players: int
    size: int
    actions: int
    is_open: bool
    is_constant_sum: bool
    board: Board | None

    @classmethod
    def of(cls, tensors: Inputs) -> "Layout":
        """Returns that of a game."""
        return cls(*(getattr(tensors, each.name) for each in dataclasses.fields(cls)))

    @property
    def actor(self) -> tuple[int, ...]:
        """The sizes of the actor's layers."""
        return self.size + self.players, *_HIDDEN, self.actions

    @property
    def critic(self) -> tuple[int, ...]:
        """The sizes of the critic's."""
        more = (self.players - 1) * (self.size + self.actions) + self.players
        inputs = self.actor[0] + (0 if self.is_open else more)
        return inputs, *self.actor[1:-1], self.players * (1 + self.actions)

    def drawn(self, rng: np.random.Generator) -> tuple[Network, Network]:
        """Returns a new actor and critic. An open game's board gets a convolution."""
        shape = self.players, self.actions, self.players
        own = Convolution(self.board, *shape) if self.board and self.is_open else None
        return Network.drawn(self.actor, rng), Network.drawn(self.critic, rng, own)

    def minibatch(self, replay: Replay, plays: np.ndarray) -> Minibatch:
        """Returns some plays."""
        turns = replay.turns
        rows, lengths = turns.rows(plays), turns.lengths[plays]
        sights = turns.sights(rows, self.size, self.actions)
        own = features(sights, self.players)
        if self.is_open:
            return Minibatch(plays, rows, sights, own, own)
        inputs = np.zeros((len(rows), self.critic[0]), np.float32)
        inputs[:, : (start := self.actor[0])] = own
        places, firsts = np.arange(len(rows)), lengths.cumsum() - lengths
        has_moved = sights.players[:, None] == np.arange(self.players)
        latest = np.maximum.accumulate(np.where(has_moved, places[:, None], -1))
        for seat in range(1, self.players):
            source = latest[places, (sights.players + seat) % self.players]
            known = np.flatnonzero(source >= firsts.repeat(lengths))
            source, end = source[known], start + self.size
            inputs[known, start:end] = own[source, : self.size]
            inputs[known, end + turns.actions[rows[source]]] = 1
            start = end + self.actions
        latest = replay.latest_rewards[rows]
        inputs[places[:, None], start + self._seats(sights.players)] = latest
        return Minibatch(plays, rows, sights, own, inputs)

    def values(self, outputs: np.ndarray, movers: np.ndarray) -> np.ndarray:
        """Returns the critic's outputs as each action's value (r, P, A) by player."""
        outputs = outputs.reshape(len(movers), self.players, 1 + self.actions)
        outputs = outputs[np.arange(len(movers))[:, None], self._seats(movers)]
        return outputs[..., :1] + outputs[..., 1:]

    def scores(self, outputs: np.ndarray) -> np.ndarray:
        """Returns the mover's own advantages (r, A) among the critic's outputs."""
        return outputs[:, 1 : 1 + self.actions]

    def gradient(
        self, errors: np.ndarray, movers: np.ndarray, actions: np.ndarray
    ) -> np.ndarray:
        """Returns the gradient at the outputs, from the values' errors (r, P)."""
        gradient = np.zeros((len(movers), self.players, 1 + self.actions), np.float32)
        rows, seats = np.arange(len(movers))[:, None], self._seats(movers)
        gradient[rows, seats, 0] = gradient[rows, seats, 1 + actions[:, None]] = errors
        return gradient.reshape(len(movers), np.prod(gradient.shape[1:]))

    def as_actor(self, critic: Network) -> Network:
        """Returns the part of an open game's critic that scores the mover's actions."""
        *inner, last = critic.layers
        mine = slice(1, 1 + self.actions)
        dense = Network.of([*inner, (last[0][:, mine], last[1][mine])])
        if not (whole := critic.convolution):
            return dense
        filters, heads = critic.blocks[-2:]
        weights = np.concatenate(
            [dense.weights, filters, whole.first_head(heads)], None
        )
        return Network(dense.sizes, weights, dataclasses.replace(whole, heads=1))

    def _seats(self, movers: np.ndarray) -> np.ndarray:
        return (np.arange(self.players) - movers[:, None]) % self.players
