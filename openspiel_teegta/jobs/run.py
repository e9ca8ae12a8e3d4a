"""`run_psro`: one whole run, from a game or a simulator to a policy and a folder."""

import dataclasses
import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import pyspiel
from open_spiel.python.policy import Policy

from ..errors import SolverWarning
from ..evaluation.metrics import Metrics, measure
from ..extensive.true_game import TrueGame
from ..files.output_folder import OutputFolder
from ..files.run_folder import RunFolder
from ..models.base import Model
from ..oracles.base import Oracle
from ..psro.loop import psro
from ..report.page import write_report
from ..simulation.base import Simulator
from ..solvers.named import Solver
from ..structure.events import EventsLike
from ..structure.policy import ProfilePolicy
from .assembly import Assembly, Settings

DEFAULT_ITERATIONS = 30


@dataclasses.dataclass(frozen=True, eq=False)
class Result:
    """What a run found.

    Attributes:
        policy: The last solution, defined at every information state.
        model: The empirical game.
        metrics: A dict for each iteration from 0, with the columns of metrics.csv.
        stop_reason: "no_new_response" or "iteration_limit". Neither says how good the
            policy is; the metrics do.
    """

    policy: Policy
    model: Model
    metrics: list[Metrics] = dataclasses.field(repr=False)
    stop_reason: str


def run_psro(
    game: "pyspiel.Game | str | TrueGame | Simulator",
    *,
    model: str = "tree",
    events: EventsLike = None,
    solver: str | Solver = "auto",
    oracle: str | Oracle | None = None,
    iterations: int = DEFAULT_ITERATIONS,
    samples_per_iteration: int | None = None,
    samples_per_profile: int | None = None,
    oracle_episodes: int | None = None,
    noise_variance: float | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Callable[[Metrics], object] | None = None,
) -> Result:
    """Runs PSRO until no best response is new, or for `iterations` iterations.

    Args:
        game: A pyspiel game, a string that `pyspiel.load_game` takes, or a simulator.
        model: "tree" for TE-PSRO, or "normal_form" for NF-PSRO.
        events: The chance events that a game's simulator reports: "all" (the
            default), "none", or positions in a play such as [1, 2].
        solver: "auto", "lcp", "lp", "cfr", "spe", "uniform", "prd", or a `Solver`.
        oracle: "exact", "qlearning", or an `Oracle`. "exact" is white-box: it reads
            the true game. It is the default for a game, "qlearning" for a simulator.
        iterations: The most rounds of best responses after the starting profile.
        samples_per_iteration: Plays shared by each iteration's new profiles. The
            default is 5,000.
        samples_per_profile: Plays for each new profile, in place of the above.
        oracle_episodes: Plays for each best response by Q-learning; 5,000 by default.
        noise_variance: Of the Gaussian noise on a game's payoffs; 0.1 by default.
        seed: Decides the starting profile and every random draw.
        out: A folder to store the run in. By default nothing is written.
        overwrite: Whether to replace a run that `out` already holds.
        progress: Is called with each iteration's metrics.

    Raises:
        InputError: The game, a setting or the folder cannot be used. This is checked
            before the first play.
    """
    seconds, started = 0.0, time.perf_counter()
    output = None if out is None else OutputFolder(Path(out), "run", overwrite)
    settings = Settings(
        model=model,
        events=events,
        solver=solver,
        oracle=oracle,
        iterations=iterations,
        samples_per_iteration=samples_per_iteration,
        samples_per_profile=samples_per_profile,
        oracle_episodes=oracle_episodes,
        noise_variance=noise_variance,
        seed=seed,
    )
    parts = Assembly(game, settings)
    folder = None
    if output:
        output.claim(parts.describe())
        folder = RunFolder(output, parts.model)

    rows: list[Metrics] = []
    unsolved = []
    for step in psro(
        parts.simulator,
        parts.model,
        parts.solver,
        parts.oracle,
        parts.budget,
        iterations=parts.iterations,
        seed=parts.seed,
        record=folder.write_plays if folder else None,
    ):
        seconds += time.perf_counter() - started
        rows.append(measure(step, parts.model, parts.truth, seconds))
        if not step.solution.answer.converged:
            unsolved.append(rows[-1])
        if folder:
            folder.write_metrics(rows)
        if progress:
            progress(rows[-1])
        started = time.perf_counter()

    if output and folder:
        folder.write_solution(step)
        write_report(output.path)
    if unsolved:
        warnings.warn(_shortfall(unsolved, rows), SolverWarning, stacklevel=2)
    policy = ProfilePolicy(parts.game, parts.simulator.structure, step.solution.profile)
    return Result(policy, parts.model, rows, str(step.stop_reason))


def _shortfall(unsolved: list[Metrics], rows: list[Metrics]) -> str:
    worst = max(row["model_regret"] for row in unsolved)
    return (
        f"the solver stopped short of an equilibrium, of the model or of a subgame, in "
        f"{len(unsolved)} of {len(rows)} iterations; model_regret was up to "
        f"{worst:.3g}, and {rows[-1]['model_regret']:.3g} at the end"
    )
