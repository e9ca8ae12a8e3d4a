"""Exact best responses. White-box: they are computed in the true game."""

from collections.abc import Sequence

import numpy as np
import pyspiel

from ....core.behaviour import Behaviour
from ....core.rules import Strategy
from ....sources.openspiel.enumerated import tabulate
from ....sources.openspiel.true_game import TrueGame, compile_game


class ExactOracle:
    """A white-box `Oracle`: it reads the true game and makes no plays.

    Its strategies are also sensible at states that the other players' profile does
    not reach, where they respond to slightly trembling opponents.
    """

    def __init__(self, game: "pyspiel.Game | str | TrueGame") -> None:
        self._game = compile_game(game)
        self._answered: tuple[Behaviour, ...] = ()
        self._ranks = np.zeros(0, np.intp)

    def __call__(
        self, player: int, profile: Sequence[Behaviour], rng: np.random.Generator
    ) -> Strategy:
        """Returns a best response."""
        # One pass over the tree answers for every player.
        if tuple(profile) != self._answered:
            behaviour = tabulate(self._game.structure, profile)
            self._ranks = self._game.numbers.best_responses(behaviour)
            self._answered = tuple(profile)
        return self._game.structure.strategy(player, self._ranks)
