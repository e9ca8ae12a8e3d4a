"""The sequence form of a game with roles, and backward induction over it.

Sequences are numbered as in `core.tree`, but this is no `Tree`. That derives them from
one tree of nodes for all players, and a role has only its own member's histories. And
its passes take one vector, whereas these take hundreds of behaviours or draws at once.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...sources.steps.structure import StepState

_Move = tuple[StepState, int]


class Sequences:
    """The states in order of their steps. Past the S sequences comes a root a player.

    Attributes:
        states: (I,).
        starts: (I,) each state's first sequence.
        state: (S,) each sequence's.
        parent: (I,) the sequence before each state.
        player: (I,).
    """

    def __init__(
        self, players: int, owners: Sequence[int], moves: Sequence[Sequence[_Move]]
    ) -> None:
        before = {
            state: own[at - 1] if at else None
            for own in moves
            for at, (state, _) in enumerate(own)
        }
        self.states = sorted(before, key=lambda state: state.step)
        sizes = np.array([len(state.actions) for state in self.states], np.intp)
        self.starts, self.size = np.cumsum(sizes) - sizes, int(sizes.sum())
        self._first = dict(zip(self.states, self.starts.tolist(), strict=True))
        self.state = np.arange(len(sizes)).repeat(sizes)
        self.player = np.array([state.player for state in self.states], np.intp)
        roots, self._width = self.size, self.size + players
        above = ((before[state], state.player) for state in self.states)
        parents = [self.number(*move) if move else roots + p for move, p in above]
        self.parent = np.array(parents, np.intp)
        pairs = zip(owners, moves, strict=True)
        last = [self.number(*own[-1]) if own else roots + p for p, own in pairs]
        self._gather = adder(np.array(last), self._width)
        steps = np.array([state.step for state in self.states])
        self._levels = []
        for at in (np.flatnonzero(steps == step) for step in np.unique(steps)):
            span = slice(self.starts[at[0]], self.span(at[-1]).stop)
            lift = adder(self.parent[at], self._width)
            self._levels.append((span, self.starts[at] - span.start, lift))

    def number(self, state: StepState, action: int) -> int:
        """Returns the sequence of an action at a state."""
        return self._first[state] + state.actions.index(action)

    def span(self, state: int) -> slice:
        """Returns a state's sequences."""
        start = self.starts[state]
        return slice(start, start + len(self.states[state].actions))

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


def adder(targets: np.ndarray, size: int, weights: ArrayLike = 1) -> sparse.csr_array:
    """Returns the matrix that adds each weighted entry of a vector to its target."""
    entries = np.full(len(targets), weights, float), (targets, np.arange(len(targets)))
    return sparse.csr_array(entries, shape=(size, len(targets)))
