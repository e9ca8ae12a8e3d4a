"""`compare`: TE-PSRO and its rivals, side by side."""

import contextlib
import itertools
import os
import warnings
from collections.abc import Sequence
from typing import Any

import pyspiel

from ..core.errors import InputError, SolverWarning, check_integer
from ..core.events import EventsLike
from ..core.writing import csv_text
from ..execution.workers import Workers, pickled
from ..interrupts import guarded
from ..methods.settings import TABULAR_ORACLES, Settings
from ..report.plots import Row
from ..solvers.named import warm_up
from ..sources.openspiel.games import load_game
from ..sources.openspiel.recipes import Portable
from ..sources.openspiel.source import import_again, imports_of
from ..sources.openspiel.true_game import compile_game
from ..store.folder import OutputFolder, open_folder
from ..study.budget import Budget
from ..study.run import run_psro
from ..study.set_up import set_up
from .curves import mean_curve, select
from .figures import comparison_figure, write_figure
from .mccfr import mccfr_rows
from .psro_v2 import Baseline, import_psro_v2, split_total
from .random_plays import random_play_rows
from .repetitions import Progress, Repetitions

DEFAULT_PER_PROFILE = 100
DEFAULT_TOTAL_SAMPLES = 10_000
DEFAULT_REPETITIONS = 5
# The slowest come first, so that no worker is left with one at the end. Stored runs
# are numbered in these orders.
_PER_PROFILE = ("psro_v2", "NF-PSRO", "TE-PSRO")
_EQUAL_PLAYS = ("TE-PSRO", "psro_v2", "MCCFR", "random")
_SHOWN_METHODS = ("TE-PSRO", "NF-PSRO", "MCCFR", "random", "psro_v2")
_MODELS = {"NF-PSRO": "normal_form", "TE-PSRO": "tree"}
_CHECKPOINTS = 6
_COLUMNS = ("iteration", "samples", "oracle_episodes", "payoff_error", "regret")


def compare(
    game: "pyspiel.Game | str | None" = None,
    *,
    events: EventsLike = None,
    oracle: str | None = None,
    iterations: int | None = None,
    samples_per_profile: int | None = None,
    total_samples: int | None = None,
    oracle_episodes: int | None = None,
    noise_variance: float | None = None,
    repetitions: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: Progress | None = None,
) -> list[dict[str, Any]]:
    """Runs TE-PSRO and its rivals on a game, all with the same noise.

    By default the rivals are NF-PSRO and OpenSpiel's psro_v2, with the same start,
    solver, oracle kind and plays a profile. With `total_samples` or the planner, all
    methods get the same total of plays instead, and the rivals are OpenSpiel's
    outcome-sampling MCCFR, a tree estimated from random plays, and psro_v2 with
    Q-learning. `iterations` and `oracle_episodes` then apply to TE-PSRO alone.

    It needs the package extra `compare`, and a game small enough to enumerate. A
    setting that is None takes its default, or in a resumed comparison its stored value.

    Args:
        game: A pyspiel game, or a string that `pyspiel.load_game` takes, or an .efg or
            .nfg file.
        events: The events that TE-PSRO's model gets.
        oracle: "exact", "planner" or "qlearning". By default exact, or with
            `total_samples` the planner.
        iterations: The most iterations. psro_v2 always runs them all.
        samples_per_profile: The budget, unless there is a total; 100.
        total_samples: The most plays of any kind for each method; with the planner,
            10,000.
        oracle_episodes: Plays for each best response by a black-box oracle.
        noise_variance: Of the Gaussian noise on payoffs.
        repetitions: Runs of each method, with seeds from `seed` up; 5.
        seed: The first repetition's seed.
        workers: Processes to use. They affect times only.
        scheduler: In place of `workers`: the address of a Dask scheduler.
        out: A folder for the data and the figure. By default nothing is written.
        overwrite: Whether to replace a comparison that `out` already holds.
        resume: Whether to go on with it instead, keeping the runs that are finished.
        progress: Is called with the numbers of finished runs and of all runs.

    Returns:
        The rows of curves.csv: for each `method` and `iteration`, the means of
        `plays`, `seconds`, `regret` and `payoff_error`, and their standard errors.
        For MCCFR and random, `iteration` numbers checkpoints and `payoff_error` is
        None.
    """
    given = {
        "game": os.fspath(game) if isinstance(game, os.PathLike) else game,
        "repetitions": repetitions,
        "events": events,
        "oracle": oracle,
        "iterations": iterations,
        "samples_per_profile": samples_per_profile,
        "total_samples": total_samples,
        "oracle_episodes": oracle_episodes,
        "noise_variance": noise_variance,
        "seed": seed,
    }
    with guarded(), contextlib.ExitStack() as stack:
        folder = open_folder(stack, out, "compare", overwrite, resume)
        stored = folder.stored.get("settings", {}) if folder else {}
        values = {k: stored.get(k) if v is None else v for k, v in given.items()}
        if folder and stored:
            import_again(folder.stored, folder.path)
        loaded, settings, described = _checked(values)
        if folder:
            folder.agree(described)
        processes = stack.enter_context(Workers(workers, scheduler))
        if processes.are_others:
            pickled(loaded := Portable(loaded), "the game")
        import_psro_v2()
        methods = _EQUAL_PLAYS if settings.total_samples else _PER_PROFILE
        runs = itertools.product(methods, range(described["repetitions"]))
        tasks = Repetitions([(loaded, m, settings, r) for m, r in runs], folder)
        if folder:
            imports = imports_of(described["game"], folder.path)
            folder.claim(described, origin={"imports": imports})
        rows = [row for run in tasks.run(one_run, processes, progress) for row in run]
        curves = mean_curves(rows)
        if folder:
            _write(folder, described, rows, curves)
    return curves


def _checked(values: dict[str, Any]) -> tuple[Any, Settings, dict[str, Any]]:
    """Returns the game, the settings of a run, and all settings as plain values."""
    values = _with_defaults(values)
    if (game := values.pop("game", None)) is None:
        raise InputError("a game is required, for example leduc_poker")
    repetitions = check_integer("repetitions", values.pop("repetitions"), 1)
    loaded = load_game(game)
    if not loaded.get_type().provides_information_state_string:
        raise InputError(
            "OpenSpiel's methods need a game with information state strings"
        )
    true = compile_game(loaded)
    if not true.structure.states:
        raise InputError("nobody moves in this game, so there is nothing to compare")
    model = "tree" if "total_samples" in values else "normal_form"
    keywords = {"game": true, "model": model} | values
    setup = set_up(keywords, None, contextlib.ExitStack())
    Budget.of(setup.method.settings, true.structure.num_players)
    values = {name: setup.settings[name] for name in values}
    name = game if isinstance(game, str) else setup.settings["game"]
    described = {"game": name, "repetitions": repetitions} | values
    return loaded, Settings(**values), described


def _with_defaults(values: dict[str, Any]) -> dict[str, Any]:
    """Returns the values with their defaults, and with the one budget that applies."""
    oracle, has_total = values["oracle"], values["total_samples"] is not None
    if oracle not in ("exact", *TABULAR_ORACLES, None):
        raise InputError(f"oracle must be exact, planner or qlearning, not {oracle!r}")
    defaults: dict[str, Any] = {"repetitions": DEFAULT_REPETITIONS}
    if has_total or oracle == "planner":
        if values["samples_per_profile"] is not None:
            raise InputError(
                "samples_per_profile cannot go with total_samples or the planner, "
                "which give all methods the same total of plays; leave one out"
            )
        if oracle not in (*TABULAR_ORACLES, None):
            raise InputError(
                "total_samples compares methods at equal plays, but the exact oracle "
                "reads the true game for free; use planner or qlearning"
            )
        unused = "samples_per_profile"
        defaults |= {"oracle": "planner", "total_samples": DEFAULT_TOTAL_SAMPLES}
    else:
        unused = "total_samples"
        defaults["oracle"] = "exact"
        defaults["samples_per_profile"] = DEFAULT_PER_PROFILE
    del values[unused]
    return {k: defaults.get(k) if v is None else v for k, v in values.items()}


def _write(
    folder: OutputFolder, described: Row, rows: Sequence[Row], curves: Sequence[Row]
) -> None:
    folder.write("metrics.csv", csv_text(rows))
    folder.write("curves.csv", csv_text(curves))
    if "total_samples" in described:
        budget = f"{described['total_samples']:,} plays in all"
    else:
        budget = f"{described['samples_per_profile']:,} plays a profile"
    title = f"{described['game']}: {budget}, mean of {described['repetitions']} runs"
    write_figure(folder, "comparison", comparison_figure(curves, title))


def one_run(
    game: "pyspiel.Game | str", method: str, settings: Settings, repetition: int
) -> list[dict[str, Any]]:
    """Returns the rows of one run. Its time leaves out imports and measurements."""
    warm_up()
    game, seed = load_game(game), (settings.seed or 0) + repetition
    rows: Sequence[Row]
    if method in _MODELS:
        keywords: Row = {**vars(settings), "model": _MODELS[method], "seed": seed}
        with warnings.catch_warnings(action="ignore", category=SolverWarning):
            rows = run_psro(game, **keywords).metrics
    else:
        rows = _rival_rows(game, method, settings, seed)
    return [
        {"method": method, "repetition": repetition}
        | {column: row[column] for column in (*_COLUMNS, "seconds")}
        | {"plays": row["samples"] + row["oracle_episodes"]}
        for row in rows
    ]


def _rival_rows(
    game: pyspiel.Game, method: str, settings: Settings, seed: int
) -> Sequence[Row]:
    total, variance = settings.total_samples, settings.noise_variance
    assert variance is not None
    if method == "psro_v2":
        iterations, samples = settings.iterations, settings.samples_per_profile
        episodes = settings.oracle_episodes
        if total:
            iterations, samples, episodes = split_total(total, game.num_players())
        assert samples
        return Baseline(
            game,
            compile_game(game),
            samples_per_profile=samples,
            noise_variance=variance,
            oracle_episodes=episodes,
            seed=seed,
        ).rows(iterations or 0)
    assert total
    plays = sorted({max(1, total // 2**halvings) for halvings in range(_CHECKPOINTS)})
    if method == "MCCFR":
        return mccfr_rows(game, plays, seed=seed, noise_variance=variance)
    true = compile_game(game)
    return random_play_rows(true, plays, seed=seed, noise_variance=variance)


def mean_curves(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """Returns each method's means by iteration, from the rows of its runs."""
    curves = []
    for method in _SHOWN_METHODS:
        if not (runs := select(rows, method=method)):
            continue
        last = max(row["iteration"] for row in runs)
        points = mean_curve(runs, ["plays", "seconds", "regret", "payoff_error"], last)
        curves += [{"method": method} | point for point in points]
    return curves
