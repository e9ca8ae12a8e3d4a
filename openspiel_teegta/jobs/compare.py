"""`compare`: TE-PSRO, NF-PSRO and OpenSpiel's psro_v2, side by side."""

import dataclasses
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyspiel

from ..errors import InputError, SolverWarning, check_integer
from ..evaluation.curves import Row, mean_curve, select
from ..evaluation.psro_v2 import Baseline, import_psro_v2
from ..extensive.true_game import compile_game
from ..files.output_folder import OutputFolder
from ..files.writing import csv_text
from ..report import plots
from ..report.experiments import comparison_figure
from ..simulation.game_simulator import DEFAULT_NOISE_VARIANCE
from ..solvers.named import warm_up
from ..structure.events import EventsLike
from ..structure.loading import load_game
from .assembly import ORACLES, Assembly, Settings
from .parallel import Progress, run_all
from .run import run_psro

DEFAULT_SAMPLES_PER_PROFILE = 100
DEFAULT_REPETITIONS = 5
# The slowest comes first, so that no worker is left with it at the end.
_MODELS = {"psro_v2": None, "NF-PSRO": "normal_form", "TE-PSRO": "tree"}
_COLUMNS = (
    "iteration",
    "samples",
    "oracle_episodes",
    "payoff_error",
    "regret",
    "seconds",
)


def compare(
    game: "pyspiel.Game | str",
    *,
    events: EventsLike = "all",
    oracle: str = "exact",
    iterations: int | None = None,
    samples_per_profile: int = DEFAULT_SAMPLES_PER_PROFILE,
    oracle_episodes: int | None = None,
    noise_variance: float = DEFAULT_NOISE_VARIANCE,
    repetitions: int = DEFAULT_REPETITIONS,
    seed: int = 0,
    workers: int = 1,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> list[dict[str, Any]]:
    """Runs three methods with the same noise, start, solver, oracle kind and budget.

    It needs the package extra `compare`, and a game small enough to enumerate. The
    keywords that are not listed here are those of `run_psro`.

    Args:
        game: A pyspiel game, or a string that `pyspiel.load_game` takes.
        events: The events that TE-PSRO's model gets.
        oracle: "exact" or "qlearning".
        iterations: The most iterations. psro_v2 always runs them all.
        samples_per_profile: The budget, in the only form that psro_v2 has.
        oracle_episodes: Plays for each best response by Q-learning.
        noise_variance: Of the Gaussian noise on payoffs.
        repetitions: Runs of each method, with seeds from `seed` up.
        seed: The first repetition's seed.
        workers: Processes to use. They affect times only.
        out: A folder for the data and the figure. By default nothing is written.
        overwrite: Whether to replace a comparison that `out` already holds.
        progress: Is called with the numbers of finished runs and of all runs.

    Returns:
        The rows of curves.csv: for each `method` and `iteration`, the means of
        `plays`, `seconds`, `regret` and `payoff_error`, and their standard errors.
    """
    folder = None if out is None else OutputFolder(Path(out), "compare", overwrite)
    repetitions = check_integer("repetitions", repetitions, 1)
    workers = check_integer("workers", workers, 1)
    if oracle not in ORACLES:
        raise InputError(f"oracle must be exact or qlearning, not {oracle!r}")
    settings = Settings(
        model="normal_form",
        events=events,
        solver="auto",
        oracle=oracle,
        iterations=iterations,
        samples_per_iteration=None,
        samples_per_profile=check_integer(
            "samples_per_profile", samples_per_profile, 1
        ),
        oracle_episodes=oracle_episodes,
        noise_variance=noise_variance,
        seed=seed,
    )
    true = compile_game(game)
    if not true.structure.states:
        raise InputError("nobody moves in this game, so there is nothing to compare")
    described = Assembly(true, settings).describe()
    for unused in ("model", "samples_per_iteration", "evaluation_samples"):
        del described[unused]
    described |= {
        "repetitions": repetitions,
        "game": game if isinstance(game, str) else described["game"],
    }
    if workers > 1 and not isinstance(game, str):
        game = _loadable_name(game)
    import_psro_v2()
    if folder:
        folder.claim(described)

    settings = dataclasses.replace(
        settings,
        iterations=described["iterations"],
        events=described["events"],
        oracle_episodes=described["oracle_episodes"],
    )
    tasks = [(game, m, settings, r) for m in _MODELS for r in range(repetitions)]
    rows = [row for run in run_all(one_run, tasks, workers, progress) for row in run]
    curves = mean_curves(rows)
    if folder:
        folder.write("metrics.csv", csv_text(rows))
        folder.write("curves.csv", csv_text(curves))
        budget = f"{samples_per_profile:,} plays a profile"
        title = f"{described['game']}: {budget}, mean of {repetitions} runs"
        figure = comparison_figure(curves, title)
        for kind in ("png", "pdf"):
            folder.write(f"comparison.{kind}", plots.rendered(figure, kind))
    return curves


def one_run(
    game: "pyspiel.Game | str", method: str, settings: Settings, repetition: int
) -> list[dict[str, Any]]:
    """Returns the rows of one run. Its time leaves out imports and measurements."""
    warm_up()
    game, seed = load_game(game), settings.seed + repetition
    rows: Sequence[Row]
    if _MODELS[method]:
        keywords: dict[str, Any] = vars(settings) | {
            "model": _MODELS[method],
            "seed": seed,
        }
        with warnings.catch_warnings(action="ignore", category=SolverWarning):
            rows = list(map(dict, run_psro(game, **keywords).metrics))
    else:
        assert settings.samples_per_profile and settings.noise_variance is not None
        rows = Baseline(
            game,
            compile_game(game),
            samples_per_profile=settings.samples_per_profile,
            noise_variance=settings.noise_variance,
            oracle_episodes=settings.oracle_episodes,
            seed=seed,
        ).rows(settings.iterations or 0)
    return [
        {"method": method, "repetition": repetition}
        | {column: row[column] for column in _COLUMNS}
        | {"plays": row["samples"] + row["oracle_episodes"]}
        for row in rows
    ]


def mean_curves(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """Returns each method's means by iteration, from the rows of its runs."""
    curves = []
    for method in reversed(_MODELS):
        runs = select(rows, method=method)
        last = max(row["iteration"] for row in runs)
        points = mean_curve(runs, ["plays", "seconds", "regret", "payoff_error"], last)
        curves += [{"method": method} | point for point in points]
    return curves


def _loadable_name(game: pyspiel.Game) -> str:
    try:
        load_game(str(game))
    except InputError as error:
        raise InputError(
            f"other processes cannot load {game} by its name; use workers=1, or pass "
            "a string such as efg_game(filename=...)"
        ) from error
    return str(game)
