"""TE-PSRO against OpenSpiel's psro_v2, in plays and in time."""

import functools
import itertools
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyspiel

import openspiel_teegta as teegta
from openspiel_teegta.experiments.compare import mean_curves, one_run
from openspiel_teegta.experiments.figures import comparison_figure
from openspiel_teegta.experiments.psro_v2 import Baseline, Split, StrategyPolicy
from openspiel_teegta.methods.settings import Settings
from openspiel_teegta.report import plots
from openspiel_teegta.sources.openspiel.true_game import compile_game

from .common import (
    FAMILIES,
    GAME1,
    GAME2,
    GAME3,
    ITERATIONS,
    LEDUC,
    Family,
    in_parallel,
    mean_text,
    print_table,
)

FIGURE = Path("runs/leduc_poker.png")
_PER_PROFILE = 500
_RUNS = {"Game 1": 10, "Game 2": 10, "Game 3": 2, "Leduc poker": 2}
_Rows = list[dict[str, Any]]
_EQUAL_PLAYS = [
    (GAME1, 3000, 30),
    (GAME2, 10_000, 12),
    (GAME3, 30_000, 4),
    (LEDUC, 30_000, 4),
]
# Iterations, and the oracle's share of the plays.
_EXACT_GRID = [(n, 0.0) for n in (4, 8, 15, 25, 40, 60, 90, 120, 170)]
_LEARNING_GRID = list(itertools.product((4, 8, 16, 30), (0.25, 0.5, 0.85)))
_LEARNING_GRID += [(50, 0.5), (50, 0.85)]
_HELD_OUT = 5000
_compiled = functools.lru_cache(8)(compile_game)


def _theirs(name: str, split: Split, seed: int) -> float:
    true = _compiled(name)
    return Baseline(
        pyspiel.load_game(name),
        true,
        samples_per_profile=split.samples_per_profile,
        noise_variance=0.1,
        oracle_episodes=split.oracle_episodes,
        seed=seed,
        # Its own exact oracle takes seconds a response, and is no better off the path.
        oracle=teegta.ExactOracle(true),
    ).rows(split.iterations)[-1]["regret"]


def _ours(name: str, settings: dict[str, Any], seed: int) -> float:
    with warnings.catch_warnings(action="ignore"):
        result = teegta.run_psro(_compiled(name), seed=seed, **settings)
    return result.metrics[-1]["regret"]


def _splits(total: int, is_exact: bool) -> list[Split]:
    """Returns the ways in which psro_v2 may spend a total."""
    grid = _EXACT_GRID if is_exact else _LEARNING_GRID
    splits = [
        Split(n, int((1 - share) * total / (n + 1) ** 2), int(share * total / (2 * n)))
        for n, share in grid
    ]
    return [split for split in splits if split.samples_per_profile]


def psro_v2(seed: int) -> None:
    """Regret at equal plays. psro_v2 gets the best of its splits, on these seeds."""

    def row(family: Family, total: int, runs: int, is_exact: bool) -> list[object]:
        def regrets(method: Callable[..., float], how: object) -> np.ndarray:
            seeds = range(seed + _HELD_OUT, seed + _HELD_OUT + runs)
            calls = [(family.instance(each), how, each) for each in seeds]
            return np.array(in_parallel(method, calls))

        theirs: dict[Split, np.ndarray] = {}
        for split in _splits(total, is_exact):
            theirs[split] = regrets(_theirs, split)
            best = min(theirs, key=lambda split: theirs[split].mean())
            is_past = theirs[split].mean() > 3 * theirs[best].mean()
            if is_past and split.iterations >= 90:
                break  # Still more iterations take long, and have still fewer plays.
        alike = {
            "oracle": "exact" if is_exact else "qlearning",
            "iterations": best.iterations,
            "samples_per_profile": best.samples_per_profile,
            "oracle_episodes": best.oracle_episodes or None,
        }
        usual = {"oracle": "exact" if is_exact else "planner", "total_samples": total}
        return [
            family.title,
            f"{total:,}",
            runs,
            ", ".join(f"{number:,}" for number in best if number),
            *map(
                mean_text, (theirs[best], regrets(_ours, alike), regrets(_ours, usual))
            ),
        ]

    for is_exact, theirs, ours in (
        (False, "Q-learning", "planner"),
        (True, "exact", "exact"),
    ):
        header = ["Game", "Plays", "Runs", "Best split", f"psro_v2: {theirs}, uniform"]
        header += [f"TE-PSRO: {theirs}, uniform", f"TE-PSRO: {ours}, adaptive"]
        print_table(header, (row(*case, is_exact) for case in _EQUAL_PLAYS))
        print()


def psro_v2_speed(seed: int) -> None:
    """Seconds for 30 iterations at 500 plays a profile, with exact oracles."""

    def row(family: Family) -> list[str]:
        count = _RUNS[family.title]
        results = in_parallel(_repetition, [(family, seed, r) for r in range(count)])
        if family is LEDUC:
            curves = mean_curves([row for result, _ in results for row in result])
            title = f"Leduc poker: {_PER_PROFILE} plays a profile, mean of {count} runs"
            FIGURE.parent.mkdir(exist_ok=True)
            FIGURE.write_bytes(plots.rendered(comparison_figure(curves, title), "png"))
        ours, scaled = np.mean([seconds for _, seconds in results], axis=0)
        return [family.title, f"{scaled:.2f}", f"{ours:.3f}", f"{scaled / ours:.0f}"]

    header = ["Game", "psro_v2, seconds", "TE-PSRO, seconds", "Ratio"]
    print_table(header, map(row, FAMILIES))


def _repetition(
    family: Family, seed: int, repetition: int
) -> tuple[_Rows, list[float]]:
    """Returns all methods' rows, and the two times for equal iterations and plays."""
    name = family.instance(seed + repetition)
    settings = Settings(
        iterations=ITERATIONS,
        samples_per_profile=_PER_PROFILE,
        noise_variance=0.1,
        seed=seed,
    )
    theirs = one_run(name, "psro_v2", settings, repetition)
    rows = theirs + one_run(name, "NF-PSRO", settings, repetition)
    rows += one_run(name, "TE-PSRO", settings, repetition)

    started = time.perf_counter()
    last = teegta.run_psro(
        name, samples_per_profile=_PER_PROFILE, seed=seed + repetition
    ).metrics[-1]
    seconds = time.perf_counter() - started
    # We skip repeated strategies, so psro_v2's time is scaled down to our plays.
    same = theirs[last["iteration"]]
    return rows, [seconds, same["seconds"] * last["samples"] / same["samples"]]


def adaptive_speed(seed: int) -> None:
    """Seconds on Leduc poker for psro_v2's iterations and plays; exact oracle."""
    settings = Settings(
        iterations=ITERATIONS,
        samples_per_profile=_PER_PROFILE,
        noise_variance=0.1,
        seed=seed,
    )
    theirs = one_run(LEDUC.pattern, "psro_v2", settings, 0)[-1]

    def row(estimator: str) -> list[str]:
        # The first run does the imports, which psro_v2's time leaves out too.
        seconds = []
        for each in range(seed, seed + 4):
            started = time.perf_counter()
            teegta.run_psro(
                LEDUC.pattern,
                total_samples=theirs["samples"],
                estimator=estimator,
                seed=each,
            )
            seconds.append(time.perf_counter() - started)
        times = theirs["seconds"], float(np.mean(seconds[1:]))
        return [estimator, *(f"{x:.2f}" for x in times), f"{times[0] / times[1]:.0f}"]

    header = ["Estimator", "psro_v2, seconds", "TE-PSRO, seconds", "Ratio"]
    print_table(header, map(row, ["mean", "learned"]))


def sampling(seed: int) -> None:
    """Plays a second, at 500 plays for each of 100 profiles, compiling aside."""
    from open_spiel.python.algorithms.psro_v2 import abstract_meta_trainer

    def row(family: Family) -> list[str]:
        game = pyspiel.load_game(family.instance(seed))
        true = compile_game(game)
        pool = [teegta.RandomStrategy(seed + i) for i in range(10)]
        policies = [[StrategyPolicy(game, true, p, s) for s in pool] for p in (0, 1)]
        simulator = teegta.GameSimulator(true)
        # Like psro_v2's policies above, the strategies are tabulated beforehand.
        for strategy in pool:
            simulator.sample((strategy, strategy), 1, seed)

        started = time.perf_counter()
        for pair in itertools.product(*policies):
            for _ in range(_PER_PROFILE):
                abstract_meta_trainer.sample_episode(game.new_initial_state(), pair)
        halfway = time.perf_counter()
        for index, profile in enumerate(itertools.product(pool, repeat=2)):
            simulator.sample(profile, _PER_PROFILE, seed + index)
        theirs, ours = (
            100 * _PER_PROFILE / np.diff([started, halfway, time.perf_counter()])
        )
        return [family.title, f"{theirs:,.0f}", f"{ours:,.0f}", f"{ours / theirs:.0f}"]

    print_table(["Game", "psro_v2", "Ours", "Ratio"], map(row, FAMILIES))
