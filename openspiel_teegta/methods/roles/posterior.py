"""Draws of a game with roles, of its payoffs and of its measures."""

import functools

import numpy as np

from ...core.measures import WELFARE
from ..equilibria.member_game import DrawnGames
from ..equilibria.posterior import (
    MOST_SOLVED_LEAVES,
    DrawnMeasure,
    Move,
    Posterior,
    draw_count,
)
from .draws import draw_posterior
from .game import RoleGame
from .model import RoleModel

# A leaf takes about so many times as long to evaluate as a tree's.
LEAF_WORK = 20
# Leaves that only a single player's other moves lead to need errors too.
_TREMBLE = 1e-3


class RolePosterior(Posterior):
    """The errors are those against the solution, near which the plays were made."""

    game: RoleGame

    def __init__(self, model: RoleModel, behaviour: np.ndarray, most: int) -> None:
        self._model, self.game, self.behaviour = model, model.game(), behaviour
        self.structure, work = model.structure, LEAF_WORK * len(self.game.tree)
        self.draws, self.is_solved = draw_count(work, most), work <= MOST_SOLVED_LEAVES

    @functools.cached_property
    def games(self) -> DrawnGames:
        """The draws of the payoffs."""
        return self._drawn(self.game, 0)

    def measure(self, name: str) -> DrawnMeasure:
        """A measure is regressed like a payoff that all members get."""
        if name == WELFARE and name not in self._model.measured:
            return DrawnMeasure(self._drawn(self.game, 1), None, 0.0, self.game.sizes)
        games, centre = self._model.paying(name)
        # The same seed keeps the errors of a measure and of its presence together.
        sums, presence, *_ = [*(self._drawn(each, 1) for each in games), None]
        leaves = np.bincount(self.game.tree.player)
        assert sums
        return DrawnMeasure(
            sums, presence, centre, np.eye(len(leaves))[leaves.argmin()]
        )

    @functools.cached_property
    def moves(self) -> list[Move]:
        """(S,) the sequences."""
        return [
            Move(state.player, state.key, self.structure.action_key(state, action))
            for state in self.game.sequences.states
            for action in state.actions
        ]

    def _drawn(self, game: RoleGame, stream: int) -> DrawnGames:
        uniform = game.sequences.normalised(1.0 * game.allowed)
        near = (1 - _TREMBLE) * self.behaviour + _TREMBLE * uniform
        rng = np.random.default_rng([self._model.mark, stream])
        return DrawnGames.around(game, *draw_posterior(game, near, self.draws, rng)[:2])
