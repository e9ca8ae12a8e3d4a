"""The sequence form of a member's moves, and backward induction over it.

Sequences are numbered as in `core.tree`, but this is no `Tree`. That derives them from
one tree of nodes for all players, and a role has only its own member's histories. And
its passes take one vector, whereas these take hundreds of behaviours or draws at once.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...sources.steps.structure import StepState

Move = tuple[StepState, int]


class Sequences:
    """The states in order of their steps. Past the S sequences comes a root a player.

    Attributes:
        states: (I,).
        starts: (I,) each state's first sequence.
        state: (S,) each sequence's.
        parent: (I,) the sequence before each state.
        player: (I,).
        leaves: L.
    """

    def __init__(
        self,
        states: Sequence[Any],
        facts: np.ndarray,
        last: np.ndarray,
        players: int,
    ) -> None:
        """Takes each state's level, player, size and parent (4, I), and leaves' (L,).

        A level is a step, and a player's levels ascend. Its root is -1 - player.
        """
        levels, self.player, sizes, parents = facts
        self.states, self._sizes = states, sizes
        self.starts, self.size = np.cumsum(sizes) - sizes, int(sizes.sum())
        self.state = np.arange(len(sizes)).repeat(sizes)
        self._width, self.leaves = self.size + players, len(last)
        self.parent, last = (
            np.where(x < 0, self.size - 1 - x, x) for x in (parents, last)
        )
        self._gather, self._levels = adder(last, self._width), []
        for at in (np.flatnonzero(levels == level) for level in np.unique(levels)):
            span = slice(self.starts[at[0]], self.span(at[-1]).stop)
            lift = adder(self.parent[at], self._width)
            self._levels.append((span, self.starts[at] - span.start, lift))

    def span(self, state: int) -> slice:
        """Returns a state's sequences."""
        return slice(start := self.starts[state], start + self._sizes[state])

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Returns (..., I) the sum at each state of values (..., S)."""
        return np.add.reduceat(values, self.starts, axis=-1) if self.size else values

    def maxima(self, values: np.ndarray) -> np.ndarray:
        """Returns (..., I) the largest instead."""
        return np.maximum.reduceat(values, self.starts, -1) if self.size else values

    def normalised(self, weights: np.ndarray) -> np.ndarray:
        """Returns weights (..., S) as a behaviour."""
        return weights / self.sums(weights)[..., self.state]

    def backed_up(
        self,
        leaves: np.ndarray,
        behaviour: np.ndarray | None = None,
        allowed: np.ndarray | None = None,
    ) -> np.ndarray:
        """Returns (B, S + P) the sum of values (B, L) below each sequence.

        Later moves follow the behaviour (B, S), or else are the best `allowed` (S,).
        """
        values = (self._gather @ leaves.T).T
        for span, starts, lift in reversed(self._levels):
            own = values[:, span]
            if behaviour is not None:
                below = np.add.reduceat(own * behaviour[:, span], starts, axis=1)
            else:
                own = own if allowed is None else np.where(allowed[span], own, -np.inf)
                below = np.maximum.reduceat(own, starts, axis=1)
            values += (lift @ below.T).T
        return values

    def realization(self, behaviour: np.ndarray) -> np.ndarray:
        """Returns (..., S) how often a player's own moves include each sequence."""
        roots = np.ones((*behaviour.shape[:-1], self._width - self.size))
        result = np.concatenate([behaviour, roots], axis=-1)
        for span, _, _ in self._levels:
            result[..., span] *= result[..., self.parent[self.state[span]]]
        return result[..., : self.size]


def sequences_of(
    players: int, owners: Sequence[int], moves: Sequence[Sequence[Move]]
) -> tuple[Sequences, Callable[[StepState, int], int]]:
    """Returns those of leaves with these players' moves, and each move's number."""
    before = {
        state: own[at - 1] if at else None
        for own in moves
        for at, (state, _) in enumerate(own)
    }
    states = sorted(before, key=lambda state: state.step)
    starts = itertools.accumulate((len(state.actions) for state in states), initial=0)
    first = dict(zip(states, starts, strict=False))

    def number(state: StepState, action: int) -> int:
        return first[state] + state.actions.index(action)

    def after(move: Move | None, player: int) -> int:
        return number(*move) if move else -1 - player

    facts = [
        (s.step, s.player, len(s.actions), after(before[s], s.player)) for s in states
    ]
    last = [
        after(own[-1] if own else None, p) for p, own in zip(owners, moves, strict=True)
    ]
    table = np.array(facts, np.intp).reshape(-1, 4).T
    return Sequences(states, table, np.array(last), players), number


def adder(targets: np.ndarray, size: int, weights: ArrayLike = 1) -> sparse.csr_array:
    """Returns the matrix that adds each weighted entry of a vector to its target."""
    entries = np.full(len(targets), weights, float), (targets, np.arange(len(targets)))
    return sparse.csr_array(entries, shape=(size, len(targets)))
