"""Runs OpenSpiel's outcome-sampling MCCFR (Lanctot et al., 2009), counting its plays.

One iteration is one play for each player. Without noise the solver is OpenSpiel's C++
one. That cannot be handed noisy payoffs, so with noise it is the Python one, which is
far slower. Both keep OpenSpiel's exploration of 0.6.
"""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyspiel
from open_spiel.python.algorithms.outcome_sampling_mccfr import OutcomeSamplingSolver

from ..core.behaviour import Behaviour
from ..core.errors import InputError, check_integer, check_non_negative
from ..core.rules import Tables
from ..core.scales import projected
from ..global_seeds import seeded_globals
from ..methods.tabular.truth import true_regret
from ..sources.openspiel.games import load_game
from ..sources.openspiel.true_game import compile_game
from .curves import rival_row


class NoisySolver(OutcomeSamplingSolver):
    """OpenSpiel's Python solver, with the simulator's noise on every payoff.

    In a constant-sum game the players' noise is averaged, as it is in our models.
    Moves are drawn from numpy's global generator.
    """

    def __init__(
        self, game: pyspiel.Game, noise_variance: float, rng: np.random.Generator
    ) -> None:
        super().__init__(game)
        self._true = compile_game(game)
        self._deviation, self._rng = math.sqrt(noise_variance), rng

    def regret(self) -> float:
        """Returns the average policy's NashConv, far sooner than OpenSpiel's Python."""
        structure = self._true.structure
        tables: Tables = [{} for _ in range(structure.num_players)]
        for state in structure.states:
            if state.key in self._infostates:
                _, weights = self._infostates[state.key]
                pairs = zip(state.actions, weights / weights.sum(), strict=True)
                tables[state.player][state.key] = dict(pairs)
        profile = [Behaviour([], [], table, hedge=True) for table in tables]
        return true_regret(self._true, profile)

    def _episode(
        self, state: pyspiel.State, update_player: int, *args: Any, **keywords: Any
    ) -> float:
        if not state.is_terminal():
            return super()._episode(state, update_player, *args, **keywords)
        payoffs = self._rng.normal(state.returns(), self._deviation)
        return projected(payoffs, self._true.structure.constant_sum)[update_player]


class _NativeSolver:
    """OpenSpiel's C++ solver, with the methods of `NoisySolver`."""

    def __init__(self, game: pyspiel.Game, seed: int) -> None:
        self._game = game
        self._solver = pyspiel.OutcomeSamplingMCCFRSolver(game, seed=seed)
        self.iteration = self._solver.run_iteration

    def regret(self) -> float:
        return pyspiel.nash_conv(self._game, self._solver.average_policy(), True)


def mccfr_rows(
    game: "pyspiel.Game | str",
    plays: Sequence[int],
    *,
    seed: int = 0,
    noise_variance: float = 0.0,
) -> list[dict[str, Any]]:
    """Returns the true regret of the average policy along one run, with its seconds.

    Args:
        game: A game that is small enough to enumerate.
        plays: When to measure, in rising order. Each count is rounded down to whole
            iterations.
        seed: Decides every random draw.
        noise_variance: Of the Gaussian noise on payoffs. Having none favours MCCFR,
            and allows millions of plays.
    """
    counts = [check_integer("plays", count, 0) for count in plays]
    if counts != sorted(counts):
        raise InputError(f"plays must be in rising order, not {counts}")
    game, rng = load_game(game), np.random.default_rng(check_integer("seed", seed, 0))
    solver = (
        NoisySolver(game, noise_variance, rng)
        if check_non_negative("noise_variance", noise_variance)
        else _NativeSolver(game, int(rng.integers(2**31)))
    )
    players, made, seconds, rows = game.num_players(), 0, 0.0, []
    with seeded_globals(rng):
        for index, count in enumerate(counts):
            started = time.perf_counter()
            for _ in range((count - made) // players):
                solver.iteration()
                made += players
            seconds += time.perf_counter() - started
            rows.append(rival_row(index, made, solver.regret(), seconds))
    return rows
