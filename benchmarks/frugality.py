"""How many plays adaptive sampling and the frugal Q-learning oracle save.

The estimator is the paper's, so that only they make the difference.
"""

import contextlib
import functools
import warnings
from typing import Any

import numpy as np

import openspiel_teegta as teegta
from openspiel_teegta.execution.executor import Executor
from openspiel_teegta.experiments.curves import p_lower
from openspiel_teegta.methods.tabular.model.tree import TreeModel
from openspiel_teegta.methods.tabular.truth import true_regret
from openspiel_teegta.sources.openspiel.true_game import compile_game
from openspiel_teegta.study.loop import Psro
from openspiel_teegta.study.set_up import set_up

from .common import (
    GAME1,
    GAME2,
    GAME3,
    KUHN,
    LEDUC,
    Family,
    in_parallel,
    mean_text,
    print_table,
)

_RUNS = {GAME1: 400, GAME2: 200, GAME3: 20, KUHN: 100, LEDUC: 8}
_compiled = functools.lru_cache(2)(compile_game)


def _run(name: str, **settings: Any) -> list[dict[str, Any]]:
    with warnings.catch_warnings(action="ignore"):
        return teegta.run_psro(_compiled(name), estimator="mean", **settings).metrics


def _plays(row: dict[str, Any]) -> int:
    return row["samples"] + row["oracle_episodes"]


def _without_shrinkage(name: str, total: int, seed: int) -> float:
    game = _compiled(name)
    keywords = {"game": game, "total_samples": total, "seed": seed}
    source, method, *_ = set_up(keywords, None, contextlib.ExitStack())
    method.model = TreeModel(game.structure)
    psro = Psro(method, source)
    Executor(source.simulator).serve(psro.steps())
    state = psro.state
    assert state.solution
    return true_regret(game, state.solution.profile)


def _budgets(family: Family, seed: int) -> list[float]:
    name, budget = family.instance(seed), family.budget
    uniform = _run(name, sampling="uniform", samples_per_iteration=budget, seed=seed)[
        -1
    ]
    plays = uniform["samples"]
    default = _run(name, samples_per_iteration=budget, seed=seed)[-1]
    return [
        plays,
        uniform["regret"],
        *(
            _run(name, total_samples=plays // k, seed=seed)[-1]["regret"]
            for k in (1, 2, 4)
        ),
        _without_shrinkage(name, plays // 2, seed),
        default["regret"],
        default["samples"],
    ]


def adaptive(seed: int) -> None:
    """Final regret with a share of the plays that uniform sampling made in each run."""
    seed += 1000  # No default was chosen on the seeds from here up.

    def row(family: Family) -> list[object]:
        calls = [(family, seed + run) for run in range(_RUNS[family])]
        plays, *regrets, own = np.array(in_parallel(_budgets, calls)).T
        return [
            family.title,
            len(calls),
            f"{plays.mean():,.0f}",
            *(mean_text(each, 4) for each in regrets),
            f"{own.mean():,.0f}",
            f"{p_lower(regrets[2], regrets[0]):.2g}",
        ]

    shares = ["Adaptive, all", "Half", "A quarter", "Half, no shrinkage"]
    header = ["Game", "Runs", "Plays", "Uniform", *shares, "Same plays an iteration"]
    print_table([*header, "Its plays", "p: half is lower"], map(row, _RUNS))


def _four_players(sampling: str, seed: int) -> list[float]:
    name = "kuhn_poker(players=4)"
    rows = _run(name, sampling=sampling, total_samples=62_000, seed=seed)
    regrets = [rows[min(i, len(rows) - 1)]["regret"] for i in (0, 5, 10, 20, 30)]
    return [*(rows[-1][c] for c in ("iteration", "samples", "strategies")), *regrets]


def four_players(seed: int) -> None:
    """kuhn_poker(players=4) with a total of 62,000 plays: means of 4 runs."""

    def row(sampling: str) -> list[str]:
        calls = [(sampling, seed + run) for run in range(4)]
        means = np.mean(in_parallel(_four_players, calls), axis=0)
        return [
            sampling,
            *(f"{x:,.0f}" for x in means[:3]),
            *(f"{x:.3f}" for x in means[3:]),
        ]

    regrets = ["Regret at 0", "5", "10", "20", "30"]
    header = ["Sampling", "Iterations", "Plays", "Strategies", *regrets]
    print_table(header, map(row, ["adaptive", "uniform"]))


def _curve(family: Family, seed: int, settings: dict[str, Any]) -> list[list[float]]:
    rows = _run(family.instance(seed), oracle="qlearning", seed=seed, **settings)
    return [[_plays(row), row["regret"]] for row in rows]


def q_learning(seed: int) -> None:
    """Regret with Q-learning against all plays, and the plays to match NF-PSRO."""

    def rows(family: Family, runs: int) -> list[list[str]]:
        def curves(**settings: Any) -> list[np.ndarray]:
            settings["samples_per_iteration"] = family.budget
            calls = [(family, seed + run, settings) for run in range(runs)]
            return list(map(np.array, in_parallel(_curve, calls)))

        def mean_at(each: list[np.ndarray], plays: float) -> float:
            return np.mean([c[max((c[:, 0] <= plays).sum() - 1, 0), 1] for c in each])

        tree, table = curves(), []
        grid = np.unique(np.concatenate(tree)[:, 0])
        means = np.array([mean_at(tree, plays) for plays in grid])
        # The highest mean from each point on, so that a lucky dip does not count.
        ceiling = np.maximum.accumulate(means[::-1])[::-1]
        for title, each in {
            "TE-PSRO": tree,
            "TE-PSRO, uniform": curves(sampling="uniform"),
            "NF-PSRO": curves(model="normal_form"),
            "NF-PSRO, uniform": curves(model="normal_form", sampling="uniform"),
            "NF-PSRO, 1,000 episodes": curves(
                model="normal_form", oracle_episodes=1000
            ),
        }.items():
            plays, regrets = np.array([curve[-1] for curve in each]).T
            needed = grid[ceiling <= regrets.mean()].min(initial=np.inf)
            match = "" if each is tree else "never"
            if match and np.isfinite(needed):
                match = f"{needed:,.0f} (1/{plays.mean() / needed:.1f})"
            table.append(
                [family.title, title, f"{plays.mean():,.0f}", mean_text(regrets), match]
            )
        return table

    header = ["Game", "Method", "All plays", "Final regret", "TE-PSRO's plays to match"]
    print_table(
        header, (row for case in ((GAME2, 30), (GAME3, 6)) for row in rows(*case))
    )


def q_learning_totals(seed: int) -> None:
    """Final regret with Q-learning, where NF-PSRO's total is three times TE-PSRO's."""

    def row(family: Family, total: int, runs: int) -> list[str]:
        cells = [family.title, f"{total:,}"]
        for settings in (
            {"total_samples": total},
            {"total_samples": 3 * total, "model": "normal_form"},
            {"total_samples": 3 * total, "model": "normal_form", "sampling": "uniform"},
        ):
            calls = [(family, seed + run, settings) for run in range(runs)]
            cells.append(mean_text([c[-1][1] for c in in_parallel(_curve, calls)]))
        return cells

    header = ["Game", "TE-PSRO's total", "TE-PSRO", "NF-PSRO", "NF-PSRO, uniform"]
    print_table(header, [row(GAME2, 12_000, 30), row(GAME3, 30_000, 6)])
