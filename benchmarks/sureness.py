"""Whether the interval on the true regret holds, and stopping on it is honest."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import openspiel_teegta as teegta
from openspiel_teegta.methods.tabular import truth
from openspiel_teegta.sources.openspiel.true_game import compile_game

from . import hard_cases
from .common import GAME1, GAME2, GAME3, KUHN, LEDUC, Family, in_parallel, print_table
from .intervals import Case, SkewedSimulator

Game = Family | Case | Callable[[int], hard_cases.Open]
_HELD_OUT = 6000
_compiled = functools.lru_cache(2)(compile_game)
_RARE_JACKPOT = functools.partial(hard_cases.jackpot, chance=0.03)
_SKEWED_GAME1 = Case("", GAME1, kind=SkewedSimulator)
_DICE = Family("", "liars_dice(dice_sides=3)", 0)
_TOTALS: list[tuple[str, Game, int, int]] = [
    (KUHN.title, KUHN, 3000, 200),
    (GAME1.title, GAME1, 3000, 300),
    (GAME2.title, GAME2, 10_000, 120),
    (GAME3.title, GAME3, 30_000, 16),
    (LEDUC.title, LEDUC, 5000, 30),
    (LEDUC.title, LEDUC, 30_000, 8),
    ("Liar's dice, 3 sides", _DICE, 2000, 40),
    ("Game 1, skewed noise", _SKEWED_GAME1, 3000, 200),
    ("Open moves, skewed noise", hard_cases.skewed, 3000, 100),
    ("Jackpot", hard_cases.jackpot, 1000, 30),
    ("Jackpot", hard_cases.jackpot, 5000, 20),
    ("Rare jackpot", _RARE_JACKPOT, 1000, 30),
    ("Bargaining", hard_cases.bargaining, 20_000, 24),
]
_TARGETS: list[tuple[str, Game, float, int]] = [
    ("Bargaining", hard_cases.bargaining, 0.1, 30),
    ("Bargaining", hard_cases.bargaining, 0.5, 30),
    ("Jackpot", hard_cases.jackpot, 0.1, 60),
    ("Open moves, skewed noise", hard_cases.skewed, 0.1, 100),
    (GAME2.title, GAME2, 0.2, 60),
]


def planned(game: Game, seed: int, **settings: Any) -> tuple[teegta.Result, float]:
    """Returns a run with the planner, and its true regret."""
    with warnings.catch_warnings(action="ignore"):
        if isinstance(game, Case):
            true = _compiled(game.family.instance(seed))
            result = teegta.run_psro(game.kind(true), seed=seed, **settings)
            return result, truth.true_regret(true, vars(result.policy)["profile"])
        if isinstance(game, Family):
            true = _compiled(game.instance(seed))
            result = teegta.run_psro(true, oracle="planner", seed=seed, **settings)
            return result, result.metrics[-1]["regret"]
        rules = game(seed)
        result = teegta.run_psro(
            rules.simulate, structure=rules.structure, seed=seed, **settings
        )
    return result, rules.regret(result.policy)


def _last(game: Game, seed: int, settings: dict[str, Any]) -> list[float]:
    result, regret = planned(game, seed, **settings)
    row = result.metrics[-1]
    plays = row["samples"] + row["oracle_episodes"] + row["evaluation_plays"]
    high = np.inf if row["regret_high"] is None else row["regret_high"]
    return [regret, high, result.stop_reason == "target_regret", plays]


def _runs(game: Game, seed: int, runs: int, **settings: Any) -> np.ndarray:
    seeds = range(seed + _HELD_OUT, seed + _HELD_OUT + runs)
    return np.array(in_parallel(_last, [(game, each, settings) for each in seeds])).T


def true_regret(seed: int) -> None:
    """The planner's last `regret_high`, against the true regret."""

    def row(title: str, game: Game, total: int, runs: int) -> list[object]:
        regrets, tops, *_ = _runs(game, seed, runs, total_samples=total)
        given, held = np.isfinite(tops), regrets <= tops + 1e-9
        cells = [f"{regrets.mean():.4f}", f"{given.mean():.0%}", f"{held.mean():.1%}"]
        if given.any():
            top, true = tops[given].mean(), regrets[given].mean()
            cells += [f"{top:.4f}", f"{top / true:.1f}" if true > 1e-4 else ""]
        return [title, f"{total:,}", runs, *cells, "", ""][:8]

    header = [
        "Game",
        "Plays",
        "Runs",
        "Regret",
        "Given",
        "Not wrong",
        "Mean bound",
        "Ratio",
    ]
    print_table(header, (row(*case) for case in _TOTALS))


def targets(seed: int) -> None:
    """Runs with a target, within a total of 20,000 plays."""

    def row(title: str, game: Game, target: float, runs: int) -> list[object]:
        settings = {"target_regret": target, "total_samples": 20_000}
        regrets, _, stopped, plays = _runs(game, seed, runs, **settings)
        over = np.count_nonzero(stopped * regrets > target)
        return [title, target, runs, int(stopped.sum()), over, f"{plays.mean():,.0f}"]

    header = ["Game", "Target", "Runs", "Stopped on it", "Of those, over it", "Plays"]
    print_table(header, (row(*case) for case in _TARGETS))


def coin_is_covered(bias: float, fair: int, seed: int, plays: int = 5000) -> list[bool]:
    """Returns whether a run's intervals hold A's payoff, and the coin's bias."""
    game = _coins(bias, fair)
    result = teegta.run_psro(game, total_samples=plays, iterations=0, seed=seed)
    row, heads = result.metrics[-1], result.model.intervals()[0]
    return [
        row["payoff_0_low"] <= 10 * bias <= row["payoff_0_high"],
        heads["low"] <= bias <= heads["high"],
    ]


@functools.cache
def _coins(bias: float, fair: int) -> Any:
    return compile_game(hard_cases.coins(bias, fair))


def _covered(bias: float, fair: int, seed: int) -> float:
    seeds = range(seed + _HELD_OUT, seed + _HELD_OUT + 500)
    return float(np.mean([coin_is_covered(bias, fair, each)[0] for each in seeds]))


def nearly_fair(seed: int) -> None:
    """How often the payoff's interval holds, in 500 runs of 5,000 plays."""
    biases = [0.5, 0.505, 0.51, 0.514, 0.52, 0.53, 0.54, 0.55]

    def row(title: str, fair: int) -> list[str]:
        shares = in_parallel(_covered, [(bias, fair, seed) for bias in biases])
        return [title, *(f"{share:.1%}" for share in shares)]

    cases = [("Alone", 0), ("Among thirty fair coins", 30)]
    print_table(["Bias", *map(str, biases)], (row(*case) for case in cases))
