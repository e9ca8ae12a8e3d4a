"""The simplest model-based method: play at random, then solve the estimated tree.

The tree has all events and the paper's means. Off the tree, play stays uniform.
"""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.behaviour import Behaviour, drawing
from ..core.plays import Traces, padded
from ..methods.tabular.model.tree import TreeModel
from ..methods.tabular.truth import true_regret
from ..solvers.named import first_guess, solve_game
from ..sources.openspiel.simulator import GameSimulator
from ..sources.openspiel.true_game import TrueGame
from .curves import rival_row

_BATCH = 10_000


def random_play_rows(
    true: TrueGame, plays: Sequence[int], *, seed: int, noise_variance: float
) -> list[dict[str, Any]]:
    """Returns a row for each of some rising, positive numbers of plays.

    A row's seconds leave out the solutions before it, which it has no need of.
    """
    rng = np.random.default_rng(seed)
    simulator = GameSimulator(true, noise_variance=noise_variance)
    model = TreeModel(true.structure, estimator="mean")
    uniform = drawing(Behaviour([], [], hedge=True), rng)
    players, seconds, rows = (uniform,) * true.structure.num_players, 0.0, []
    for index, count in enumerate(plays):
        started = time.perf_counter()
        while size := min(_BATCH, count - simulator.plays):
            batch = (simulator.play(players, rng) for _ in range(size))
            observations, payoffs = zip(*batch, strict=True)
            model.update(Traces((), padded(observations), np.array(payoffs)))
        played = time.perf_counter()
        profile = _solved(model, rng)
        seconds += played - started
        in_all = seconds + time.perf_counter() - played
        regret = true_regret(true, profile)
        rows.append(rival_row(index, simulator.plays, regret, in_all))
    return rows


def _solved(model: TreeModel, rng: np.random.Generator) -> list[Behaviour]:
    game = model.estimate().game
    behaviour = solve_game(game, "auto", first_guess(game), rng).behaviour
    return [Behaviour([], [], own.table, hedge=True) for own in model.extend(behaviour)]
