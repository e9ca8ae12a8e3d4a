"""What it takes to solve for one behaviour of each role."""

import abc
from typing import NamedTuple

import numpy as np

from .sequences import Sequences


class LeafValues(NamedTuple):
    """Arrays (B, L) for a member who makes the moves to each leaf.

    Attributes:
        reach: How often it gets there.
        value: That times its mean payoff there.
    """

    reach: np.ndarray
    value: np.ndarray


class MemberGame(abc.ABC):
    """What a member gets at each of its L leaves, if all others follow a behaviour.

    Attributes:
        sequences: Those of a member of each player.
        sizes: (P,) each player's number of members.
        units: (P,) the standard deviation of its payoffs, or 1 for 0.
        allowed: (S,) the moves that a solution may use.
        plays: How many the estimates rest on.
    """

    sequences: Sequences
    sizes: np.ndarray
    units: np.ndarray
    allowed: np.ndarray
    plays: int
    _centres: np.ndarray

    @abc.abstractmethod
    def values(self, behaviour: np.ndarray) -> LeafValues:
        """Returns the leaves' values against behaviours (B, S)."""

    def among(self, rows: np.ndarray) -> "MemberGame":
        """Returns the game for some rows of a batch, where each row has its own."""
        return self

    def totals(self, behaviour: np.ndarray) -> np.ndarray:
        """Returns (B, P) a member's mean payoff under behaviours (B, S)."""
        values = self.sequences.backed_up(self.values(behaviour).value, behaviour)
        return values[:, self.sequences.size :]

    def moves_made(self, behaviour: np.ndarray) -> np.ndarray:
        """Returns (B, S) how likely a member is to make each move in a play."""
        reach = self.action_values(behaviour, self.values(behaviour))[1]
        return self.sequences.realization(behaviour) * reach[:, self.sequences.state]

    def unique_equilibrium(self) -> np.ndarray | None:
        """Returns an equilibrium (S,) that stands for all, if the game has one."""
        return None

    def gains(
        self, behaviour: np.ndarray, value: np.ndarray, allowed: np.ndarray | None
    ) -> np.ndarray:
        """Returns (B, P) what one member gains by its best `allowed` moves."""
        sequences = self.sequences
        behaviour = np.broadcast_to(behaviour, (len(value), sequences.size))
        best = sequences.backed_up(value, None, allowed)
        gains = best - sequences.backed_up(value, behaviour)
        return np.maximum(gains[:, sequences.size :], 0)

    def action_values(
        self, behaviour: np.ndarray, leaves: LeafValues
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns (B, S) each move's mean payoff, and (B, I) its state's reach."""
        sequences, count = self.sequences, len(leaves.value)
        behaviour = np.broadcast_to(behaviour, (count, sequences.size))
        both = sequences.backed_up(np.vstack(leaves), np.vstack([behaviour] * 2))
        reach, values = both[:count, : sequences.size], both[count:, : sequences.size]
        centres = self._centres[sequences.player[sequences.state]]
        means = centres + (values - centres * reach) / (reach + 1e-9)
        return means, sequences.sums(reach * behaviour)


class DrawnGames(MemberGame):
    """B posterior draws of a game. Row b of a batch is played in draw b.

    Attributes:
        game: The estimate.
        errors: (B, L) what each draw adds to the payoff at each leaf.
    """

    def __init__(self, game: MemberGame, errors: np.ndarray) -> None:
        self.game, self.errors = game, errors
        self.sequences, self.sizes, self.units = game.sequences, game.sizes, game.units
        self.allowed, self.plays, self._centres = (
            game.allowed,
            game.plays,
            game._centres,
        )

    @classmethod
    def around(
        cls, game: MemberGame, estimate: LeafValues, drawn: LeafValues
    ) -> "DrawnGames":
        """Takes values (1, L) and their draws (B, L), against one behaviour.

        Where payoffs depend on how many do what, their errors are held as they are
        there. That is exact to first order in the behaviour, as in the delta method.
        """
        centre = estimate.value.sum() / max(estimate.reach.sum(), 1e-300)
        gaps = drawn.value - estimate.value - centre * (drawn.reach - estimate.reach)
        return cls(game, gaps / np.where(estimate.reach > 0, estimate.reach, np.inf))

    def values(self, behaviour: np.ndarray) -> LeafValues:
        """Returns the leaves' values against behaviours (B, S), or one for all."""
        reach, value = self.game.values(behaviour)
        value = value + reach * self.errors
        return LeafValues(np.broadcast_to(reach, value.shape), value)

    def among(self, rows: np.ndarray) -> "DrawnGames":
        """Returns some of the draws."""
        return DrawnGames(self.game, self.errors[rows])
