"""Final regret, payoff error on the same plays, and the coverage of Theorem 1."""

import itertools
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

import openspiel_teegta as teegta
from openspiel_teegta.experiments.same_plays import same_plays_errors
from openspiel_teegta.methods.tabular.truth import payoff_error
from openspiel_teegta.sources.openspiel.true_game import TrueGame, compile_game

from .common import (
    FAMILIES,
    GAME1,
    GAME2,
    GAME3,
    ITERATIONS,
    LEDUC,
    Family,
    mean_text,
    print_table,
)

_NOISE_VARIANCE = 0.1


def regret(seed: int) -> None:
    """Mean final regret of 25 runs (5 instances by 5 seeds), at the paper's budget."""

    def row(family: Family) -> list[str]:
        games = [compile_game(family.instance(seed + i)) for i in range(5)]
        cells = [family.title, f"{family.budget:,}"]
        for model in ("tree", "normal_form"):
            finals = np.array(
                [
                    teegta.run_psro(
                        games[run // 5],
                        model=model,
                        sampling="uniform",
                        samples_per_iteration=family.budget,
                        seed=seed + run,
                    ).metrics[-1]["regret"]
                    for run in range(25)
                ]
            )
            cells.append(mean_text(finals))
        return cells

    print_table(
        ["Game", "Plays an iteration", "TE-PSRO", "NF-PSRO"], map(row, FAMILIES)
    )


def same_plays(seed: int) -> None:
    """Final payoff error of models that are all given one run's plays."""

    def row(family: Family, ladder: list[str], runs: int) -> list[object]:
        errors = [
            same_plays_errors(
                compile_game(family.instance(s)),
                ladder,
                family.budget,
                ITERATIONS,
                s,
            )
            for s in range(seed, seed + runs)
        ]
        mean = {name: np.mean([run[name] for run in errors]) for name in errors[0]}
        return [
            family.title,
            runs,
            f"{mean['normal_form']:.4f}",
            "; ".join(f"`{events}` {mean[events]:.4f}" for events in ladder),
            f"{mean['all']:.4f}",
            f"{mean['normal_form'] / mean['all']:.2f}",
        ]

    cases = [
        (GAME1, ["none"], 200),
        (GAME2, ["none", "1", "2"], 100),
        (GAME3, ["none", "1", "1,2"], 25),
        (LEDUC, ["none", "3", "1,2"], 5),
    ]
    header = ["Game", "Runs", "Normal form", "Tree, by events", "Tree, all", "Ratio"]
    print_table(header, itertools.starmap(row, cases))


def consistency(seed: int) -> None:
    """Payoff error of coarse models without noise, at 200,000 plays a profile."""

    def row(family: Family, events: str) -> list[str]:
        game = compile_game(family.instance(seed))
        result = teegta.run_psro(
            game,
            events=events,
            noise_variance=0,
            samples_per_profile=200_000,
            iterations=6,
            seed=seed,
        )
        return [
            family.title,
            events,
            f"{payoff_error(game, cast(Any, result.model)):.4f}",
        ]

    cases = [
        *((GAME2, events) for events in ("1", "2", "none")),
        *((GAME3, events) for events in ("1", "2", "1,2")),
        (LEDUC, "3"),
    ]
    print_table(["Game", "Events", "Mean payoff error"], itertools.starmap(row, cases))


def coverage(seed: int) -> None:
    """How often Theorem 1's 95% bounds hold: 200 trials, 100 plays a profile."""

    def rows() -> Iterator[list[str]]:
        cases = [
            (GAME1, "all"),
            (GAME2, "all"),
            (GAME2, "1"),
            (GAME3, "all"),
            (GAME3, "1"),
            (LEDUC, "all"),
        ]
        for family, events in cases:
            trials = [
                trial
                for s in range(seed, seed + 10)
                for trial in _coverage_trials(
                    compile_game(family.instance(s)), events, s
                )
            ]
            pooling, *held = np.mean(trials, axis=0)
            yield [
                family.title,
                events,
                f"{pooling:.0f}",
                *(f"{share:.1%}" for share in held),
            ]

    kinds = [
        f"{m}, {v}" for v in ("noise", "noise + range") for m in ("Normal form", "Tree")
    ]
    print_table(["Game", "Events", "Mean c", *kinds], rows())


def _coverage_trials(game: TrueGame, events: str, seed: int) -> Iterator[list[float]]:
    """Yields c, and whether each bound holds, on fresh plays of a run's strategies."""
    strategies = teegta.run_psro(
        game, sampling="uniform", iterations=10, seed=seed
    ).model.strategies
    simulator = teegta.GameSimulator(game, noise_variance=_NOISE_VARIANCE)
    rng = np.random.default_rng(seed)
    for _ in range(20):
        traces = [simulator.sample(p, 100, rng) for p in itertools.product(*strategies)]
        tree = teegta.TreeModel(game.structure, events)
        distances = []
        for model in (teegta.NormalFormModel(game.structure), tree):
            model.update(*traces)
            distances.append(teegta.theory.linf_distance(model, game))
        trial: list[float] = [teegta.theory.pooling_count(tree)]
        for extra in (0, game.numbers.scales.whole.max() ** 2 / 4):
            bounds = teegta.theory.epsilons(
                tree, samples_per_profile=100, variance_proxy=_NOISE_VARIANCE + extra
            )
            trial += np.less_equal(distances, bounds).tolist()
        yield trial
