"""What a method has to supply for its equilibrium to be solved anew in draws."""

import abc
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.rules import InformationState, Structure
from .member_game import DrawnGames, MemberGame

MOST_DRAWS = 400
# Larger games get fewer draws, down to the least, so that draws times leaves stay near
# this. More give steadier bounds, and take longer.
_WORK, _LEAST_DRAWS = 200_000, 24
MOST_SOLVED_LEAVES = 40_000
"""Past so many leaves, counted for each player, draws are not solved."""


class Move(NamedTuple):
    """A sequence by name."""

    player: int
    state: str
    action: str


class DrawnMeasure(NamedTuple):
    """A measure m, which plays have if z is 1. Its mean is c + E[(m - c) z] / E[z].

    Attributes:
        sums: Games whose payoffs are (m - c) z.
        presence: Those whose payoffs are z, unless all plays have it.
        centre: c.
        weights: (P,) each player's share in either expectation.
        misfit: The standard deviation of any further error, in all draws alike.
    """

    sums: DrawnGames
    presence: DrawnGames | None
    centre: float
    weights: np.ndarray
    misfit: float = 0.0


class Posterior(abc.ABC):
    """Draws of a model near one of its solutions.

    Attributes:
        structure: The rules.
        game: The estimate.
        behaviour: (S,) the solution in it.
        draws: B.
        is_solved: Whether the equilibrium is to be found anew in each.
    """

    structure: Structure
    game: MemberGame
    behaviour: np.ndarray
    draws: int
    is_solved = True

    @property
    @abc.abstractmethod
    def games(self) -> DrawnGames:
        """The draws of the payoffs."""

    @abc.abstractmethod
    def measure(self, name: str) -> DrawnMeasure:
        """Returns those of a measure that some play has, or of the welfare."""

    @property
    @abc.abstractmethod
    def moves(self) -> Sequence[Move]:
        """(S,) the sequences."""

    @property
    def kinds(self) -> np.ndarray:
        """(S,) equal for moves that differ too little to make another equilibrium."""
        return np.arange(len(self.behaviour))

    def sequence(self, state: InformationState, action: int) -> int | None:
        """Returns the one that stands for a play's move, if any does."""
        name = self.structure.action_key(state, action)
        return self._places.get(Move(state.player, state.key, name))

    @functools.cached_property
    def _places(self) -> dict[Move, int]:
        return {move: place for place, move in enumerate(self.moves)}


def draw_count(leaves: float, most: int) -> int:
    """Returns how many draws a game gets whose evaluation is like so many leaves'."""
    return min(max(int(_WORK / leaves), _LEAST_DRAWS), most)
