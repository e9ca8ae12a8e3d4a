"""`reproduce`: the paper's experiments, their figures, and a verdict on each claim."""

import contextlib
import os
import warnings
from typing import Any

from ..core.errors import SolverWarning, check_integer
from ..core.writing import csv_text
from ..execution.workers import Workers
from ..interrupts import guarded
from ..report.plots import Row
from ..sources.openspiel.true_game import compile_game
from ..store.folder import OutputFolder, open_folder
from ..study.run import run_psro
from . import paper
from .claims import Claim, claims, t_tests
from .curves import mean_curve, select
from .figures import claims_markdown, paper_figures, write_figure
from .repetitions import Progress, Repetitions
from .same_plays import same_plays_errors

_Rows = list[dict[str, Any]]
_MAX_SEED = 10**9


def reproduce(
    *,
    quick: bool | None = None,
    repetitions: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: Progress | None = None,
) -> list[Claim]:
    """Runs the experiments of the paper's section 5 and its appendix.

    Args:
        quick: Whether to use fewer repetitions, iterations and episodes.
        repetitions: By default 25, or 4 if quick. Each has its own instance of the
            game and its own starting profile.
        seed: Repetition r uses `seed` + r for both.
        workers: Processes to use. They affect times only.
        scheduler: In place of `workers`: the address of a Dask scheduler.
        out: A folder for the data and the figures. By default nothing is written.
        overwrite: Whether to replace the results that `out` already holds.
        resume: Whether to go on with them instead, with their stored settings.
        progress: Is called with the numbers of finished tasks and of all tasks.

    Returns:
        The rows of claims.csv: `claim`, `where`, `measured` and `held`.
    """
    with guarded(), contextlib.ExitStack() as stack:
        folder = open_folder(stack, out, "reproduce", overwrite, resume)
        given: Row = {"quick": quick, "repetitions": repetitions, "seed": seed}
        values = folder.agree(given) if folder else given
        quick, count = bool(values.get("quick")), values.get("repetitions")
        if count is None:
            count = paper.QUICK_REPETITIONS if quick else paper.REPETITIONS
        count = check_integer("repetitions", count, 2)
        first = check_integer("seed", values.get("seed") or 0, 0, _MAX_SEED)
        processes = stack.enter_context(Workers(workers, scheduler))
        experiments = paper.experiments(quick)
        calls = [(each, first, r) for each in experiments for r in range(count)]
        tasks = Repetitions(calls, folder)
        if folder:
            folder.claim({"quick": quick, "repetitions": count, "seed": first})
        results = tasks.run(_repetition, processes, progress)
        return _conclude(experiments, results, count, folder)


def _conclude(
    experiments: list[paper.Experiment],
    results: list[tuple[_Rows, _Rows]],
    repetitions: int,
    folder: OutputFolder | None,
) -> list[Claim]:
    rows, same_plays = ([row for each in results for row in each[i]] for i in (0, 1))
    verdicts = claims(experiments, rows, same_plays)
    if folder:
        tests = t_tests(experiments, rows)
        curves = [
            {"experiment": each.name, "method": arm.name} | point
            for each in experiments
            for arm in each.arms
            for point in mean_curve(
                select(rows, experiment=each.name, method=arm.name),
                ["samples", "payoff_error", "regret", "model_regret"],
                each.iterations,
            )
        ]
        folder.write("metrics.csv", csv_text(rows))
        folder.write("curves.csv", csv_text(curves))
        folder.write("t_tests.csv", csv_text(tests))
        folder.write("same_plays.csv", csv_text(same_plays))
        folder.write("claims.csv", csv_text(verdicts))
        folder.write("claims.md", claims_markdown(verdicts, repetitions))
        for name, figure in paper_figures(experiments, curves, tests).items():
            write_figure(folder, f"figures/{name}", figure)
    return verdicts


def _repetition(
    experiment: paper.Experiment, first_seed: int, repetition: int
) -> tuple[_Rows, _Rows]:
    """Returns the metrics of all arms on one instance, and for Game 3 same plays."""
    seed = first_seed + repetition
    game = compile_game(f"python_teegta_game{experiment.game}(seed={seed})")
    rows, samples, is_each = [], experiment.samples, experiment.per_profile
    for arm in experiment.arms:
        # CFR often stops short in general-sum games. model_regret records that.
        with warnings.catch_warnings(action="ignore", category=SolverWarning):
            result = run_psro(
                game,
                model=arm.model,
                sampling="uniform",
                estimator="mean",
                events=arm.events,
                solver=arm.solver,
                oracle="qlearning" if experiment.oracle_episodes else "exact",
                oracle_episodes=experiment.oracle_episodes,
                iterations=experiment.iterations,
                samples_per_iteration=None if is_each else samples,
                samples_per_profile=samples if is_each else None,
                seed=seed,
            )
        names = {"experiment": experiment.name, "method": arm.name}
        rows += [{**names, "repetition": repetition, **row} for row in result.metrics]
    if experiment.game != 3:
        return rows, []
    errors = same_plays_errors(game, list("123"), samples, experiment.iterations, seed)
    return rows, [{"repetition": repetition} | errors]
