"""What the planner reaches from plays alone, and in what time."""

import multiprocessing
import time
import warnings
from typing import Any

import numpy as np
import pyspiel

import openspiel_teegta as teegta
from openspiel_teegta.experiments.mccfr import mccfr_rows
from openspiel_teegta.methods.tabular.truth import true_regret
from openspiel_teegta.solvers.dcfr import Dcfr
from openspiel_teegta.sources.openspiel.true_game import compile_game

from .common import (
    GAME1,
    GAME2,
    GAME3,
    KUHN,
    LEDUC,
    Family,
    in_parallel,
    mean_text,
    peak_megabytes,
    print_table,
)

DICE = Family("Liar's dice, 4 sides", "liars_dice(dice_sides=4)", 5000)
SHERIFF = Family("Sheriff", "sheriff", 5000)
_CASES = [
    (LEDUC, 5000, 8),
    (LEDUC, 30_000, 6),
    (DICE, 10_000, 8),
    (SHERIFF, 10_000, 8),
    (GAME3, 30_000, 6),
    (GAME2, 10_000, 40),
    (GAME1, 3000, 100),
    (KUHN, 3000, 100),
]
# No default was chosen on the seeds from here up.
_HELD_OUT = 4000


def _run(game: Any, **settings: Any) -> teegta.Result:
    with warnings.catch_warnings(action="ignore"):
        return teegta.run_psro(game, **settings)


def _last(name: str, plays: int, seed: int, oracle: str) -> float:
    result = _run(name, oracle=oracle, total_samples=plays, seed=seed)
    return result.metrics[-1]["regret"]


def _regrets(oracle: str, cases: list[tuple[Family, int, int]], seed: int) -> None:
    def row(family: Family, plays: int, runs: int) -> list[object]:
        seeds = range(seed + _HELD_OUT, seed + _HELD_OUT + runs)
        calls = [(family.instance(each), plays, each, oracle) for each in seeds]
        regrets = in_parallel(_last, calls)
        return [family.title, f"{plays:,}", runs, mean_text(regrets, 4)]

    print_table(["Game", "Plays", "Runs", "Regret"], (row(*case) for case in cases))


def planner(seed: int) -> None:
    """True regret with only the oracle and the total given."""
    _regrets("planner", _CASES, seed)


def tiny_game(seed: int) -> None:
    """Q-learning in the planner's place, in its runs of Kuhn poker."""
    _regrets("qlearning", _CASES[-1:], seed)


def hidden_regret(name: str, plays: int, seed: int, compiled: bool = False) -> float:
    """Returns the true regret of a run that has only a simulator of the game."""
    simulator = teegta.GameSimulator(name, compiled=compiled)
    policy: Any = _run(simulator, total_samples=plays, seed=seed).policy
    return true_regret(compile_game(name), policy.profile)


def planner_hidden(seed: int) -> None:
    """The same where the tree is hidden, with the lower bound's plays in the total."""

    def row(family: Family, plays: int, runs: int) -> list[object]:
        calls = [(family.pattern, plays, seed + _HELD_OUT + r) for r in range(runs)]
        regrets = in_parallel(hidden_regret, calls)
        return [family.title, f"{plays:,}", runs, mean_text(regrets, 4)]

    print_table(["Game", "Plays", "Runs", "Regret"], (row(*c) for c in _CASES[:3]))


def _mccfr(name: str, plays: int, seed: int) -> float:
    return mccfr_rows(pyspiel.load_game(name), [plays], seed=seed)[0]["regret"]


def mccfr(seed: int) -> None:
    """OpenSpiel's outcome-sampling MCCFR, which is spared the noise; 4 runs each."""

    def row(family: Family, plays: int, _: int) -> list[object]:
        seeds = range(seed + _HELD_OUT, seed + _HELD_OUT + 4)
        regrets = in_parallel(_mccfr, [(family.instance(s), plays, s) for s in seeds])
        return [family.title, f"{plays:,}", mean_text(regrets, 2)]

    cases = [*_CASES, (LEDUC, 3_000_000, 0)]
    print_table(["Game", "Plays", "Regret"], (row(*case) for case in cases))


def _timed(settings: dict[str, Any]) -> tuple[float, int]:
    started = time.perf_counter()
    _run(LEDUC.pattern, total_samples=30_000, **settings)
    return time.perf_counter() - started, peak_megabytes()


def planner_speed(seed: int) -> None:
    """An iteration of each CFR on Leduc poker, and whole runs in fresh processes."""
    ours = Dcfr(compile_game(LEDUC.pattern).numbers)
    theirs = pyspiel.CFRPlusSolver(pyspiel.load_game(LEDUC.pattern))
    ours.run(1)
    started = time.perf_counter()
    ours.run(2000)
    halfway = time.perf_counter()
    for _ in range(100):
        theirs.evaluate_and_update_policy()
    times = np.diff([started, halfway, time.perf_counter()]) / [2000, 100] * 1e6
    cells = [f"{x:,.0f}" for x in (*times, times[1] / times[0])]
    print_table(["dcfr, microseconds", "OpenSpiel's CFR+", "Ratio"], [cells])

    def row(settings: dict[str, Any]) -> list[object]:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            seconds, peak = pool.apply(_timed, [settings | {"seed": seed + _HELD_OUT}])
        return [", ".join(settings.values()), f"{seconds:.1f}", peak]

    runs = [
        {"oracle": "planner"},
        {"oracle": "qlearning", "estimator": "mean", "solver": "lp"},
    ]
    print()
    print_table(["Run of 30,000 plays", "Seconds", "Peak MB"], map(row, runs))
