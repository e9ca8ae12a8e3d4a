"""`run_psro`: one whole run, from a game or a simulator to a policy and a folder."""

import contextlib
import dataclasses
import os
import shlex
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pyspiel
from open_spiel.python.policy import Policy

from ..errors import InputError, SolverWarning
from ..evaluation.lower_bound import response_gain
from ..evaluation.metrics import Metrics, measure
from ..extensive.true_game import TrueGame
from ..files.output_folder import OutputFolder
from ..files.run_folder import RunFolder
from ..models.base import Model
from ..oracles.base import Oracle
from ..psro.loop import Step, evaluation_generator, psro, respond
from ..report.page import write_report
from ..simulation.base import Simulator, playing
from ..solvers.named import Solver
from ..structure.events import EventsLike, describe_events, parse_events
from ..structure.policy import ProfilePolicy
from ..structure.spec import StructureLike
from ..structure.steps import StepPolicy, StepStructure
from .assembly import Assembly, Settings
from .user_code import outside_simulator

_MOST_HOLES = 0.05


@dataclasses.dataclass(frozen=True, eq=False)
class Result:
    """What a run found.

    Attributes:
        policy: The last solution, defined at every information state. For a pyspiel
            game it is an OpenSpiel policy. For a structure file,
            `policy(step, observations)` returns the probability of each action.
        model: The empirical game.
        metrics: A dict for each iteration from 0, with the columns of metrics.csv.
        stop_reason: "no_new_response", "iteration_limit" or "fixed_strategies". None
            says how good the policy is; the metrics do.
    """

    policy: Policy | StepPolicy
    model: Model
    metrics: list[Metrics] = dataclasses.field(repr=False)
    stop_reason: str


def run_psro(
    game: "pyspiel.Game | str | TrueGame | Simulator | Callable | None" = None,
    *,
    simulator: str | Callable[..., Any] | None = None,
    simulator_command: str | Sequence[str] | None = None,
    structure: StructureLike | None = None,
    timeout: float | None = None,
    strategies: Any = None,
    model: str = "tree",
    events: EventsLike = None,
    solver: str | Solver = "auto",
    oracle: str | Oracle | None = None,
    iterations: int | None = None,
    samples_per_iteration: int | None = None,
    samples_per_profile: int | None = None,
    oracle_episodes: int | None = None,
    evaluation_samples: int | None = None,
    noise_variance: float | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Callable[[Metrics], object] | None = None,
) -> Result:
    """Runs PSRO until no best response is new, or for `iterations` iterations.

    Args:
        game: A pyspiel game, a string that `pyspiel.load_game` takes, or a simulator.
        simulator: In place of a game: a function that plays once, or its name as
            "module:function" or "file.py:function". See docs/simulators.md.
        simulator_command: In place of a game: a program that speaks JSON Lines.
        structure: For those two: a structure file, or its content as a dict.
        timeout: For those two: the most seconds that a play may take; 300 by default.
        strategies: In place of an oracle: a list of strategies for each player, in a
            list or by name in a dict, or where to find that, as for `simulator`.
        model: "tree" for TE-PSRO, or "normal_form" for NF-PSRO.
        events: The chance events that a game's simulator reports: "all" (the
            default), "none", or positions in a play such as [1, 2].
        solver: "auto", "lcp", "lp", "cfr", "spe", "uniform", "prd", or a `Solver`.
        oracle: "exact", "qlearning", or an `Oracle`. "exact" is white-box: it reads
            the true game. It is the default for a game, "qlearning" for a simulator.
        iterations: The most rounds of best responses after the start; 30 by default.
        samples_per_iteration: Plays shared by each iteration's new profiles. The
            default is 5,000.
        samples_per_profile: Plays for each new profile, in place of the above.
        oracle_episodes: Plays for each best response by Q-learning; 5,000 by default.
        evaluation_samples: Where the true regret is unknown, the fresh plays of the
            solution, and of each last best response, that give a lower bound on it.
            2,000 by default, and 0 for no bound.
        noise_variance: Of the Gaussian noise on a game's payoffs; 0.1 by default.
        seed: Decides the starting profile and every random draw.
        out: A folder to store the run in. By default nothing is written.
        overwrite: Whether to replace a run that `out` already holds.
        progress: Is called with each iteration's metrics.

    Raises:
        InputError: The game, a setting or the folder cannot be used. This is checked
            before the first play.
        SimulatorError: The user's simulator failed. `out` has the plays so far.
    """
    started = time.perf_counter()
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
        strategies=strategies,
        evaluation_samples=evaluation_samples,
    )
    if sum(each is not None for each in (game, simulator, simulator_command)) != 1:
        raise InputError("give exactly one of game, simulator and simulator_command")
    if callable(game):
        game, simulator = None, game
    given = {"strategies": strategies}
    with contextlib.ExitStack() as stack:
        if game is None:
            positions = parse_events(events)
            game = outside_simulator(
                simulator, simulator_command, structure, positions, timeout
            )
            stack.callback(game.close)
            settings = dataclasses.replace(settings, events=None)
            given |= {
                "simulator": simulator,
                "simulator_command": simulator_command,
                "structure": game.structure.name,
                "events": describe_events(positions),
            }
        elif structure is not None or timeout is not None:
            raise InputError("structure and timeout are for a simulator, not a game")
        parts = Assembly(game, settings)
        if output:
            output.claim(
                parts.describe() | {k: _plain(v) for k, v in given.items() if v}
            )
        return _run(parts, output, progress, started)


def _plain(value: Any) -> str:
    """Returns a setting as text for settings.json."""
    if isinstance(value, list | tuple) and isinstance(value[0], str | os.PathLike):
        return shlex.join(map(os.fspath, value))
    return value if isinstance(value, str) else getattr(value, "__name__", "custom")


def _run(
    parts: Assembly,
    output: OutputFolder | None,
    progress: Callable[[Metrics], object] | None,
    started: float,
) -> Result:
    folder = RunFolder(output, parts.model) if output else None
    rows: list[Metrics] = []
    seconds, unsolved = 0.0, []
    for step in psro(
        parts.simulator,
        parts.model,
        parts.solver,
        parts.oracle,
        parts.budget,
        iterations=parts.iterations,
        seed=parts.seed,
        start=parts.start,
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

    try:
        _bound_regret(parts, step, rows[-1])
    finally:
        # The solution stands even if the simulator fails on these last plays.
        if output and folder:
            folder.write_metrics(rows)
            folder.write_solution(step)
            write_report(output.path)
    warn_of_doubts(unsolved, rows)
    structure, profile = parts.simulator.structure, step.solution.profile
    policy = (
        StepPolicy(structure, profile)
        if isinstance(structure, StepStructure)
        else ProfilePolicy(parts.game, structure, profile)
    )
    return Result(policy, parts.model, rows, str(step.stop_reason))


def _bound_regret(parts: Assembly, step: Step, row: Metrics) -> None:
    """Adds a lower bound on the last solution's regret to its row, if one is wanted."""
    simulator, samples = parts.simulator, parts.evaluation_samples
    if not samples or parts.oracle is None:
        return
    before = simulator.plays
    responses = step.responses or respond(
        parts.oracle, step.solution, parts.seed, step.iteration
    )
    row["oracle_episodes"] += simulator.plays - before
    before, rng = simulator.plays, evaluation_generator(parts.seed)
    with playing("the last solution or a response to it"):
        gain = response_gain(simulator, step.solution.profile, responses, samples, rng)
    row["evaluation_plays"] = simulator.plays - before
    row["regret_lower_bound"] = gain.mean
    row["regret_lower_bound_low"], row["regret_lower_bound_high"] = gain.low, gain.high


def warn_of_doubts(unsolved: Sequence[Metrics], rows: Sequence[Metrics]) -> None:
    """Warns if the solution rests on holes, or the solver stopped short in any rows."""
    if (share := rows[-1]["hole_probability"]) > _MOST_HOLES:
        warnings.warn(
            f"{share:.0%} of the solution's plays end in holes: leaves that no play "
            "has reached, whose payoffs are guesses. It needs more plays",
            stacklevel=3,
        )
    if unsolved:
        worst = max(row["model_regret"] for row in unsolved)
        warnings.warn(
            "the solver stopped short of an equilibrium, of the model or of a subgame, "
            f"in {len(unsolved)} of {len(rows)} iterations; model_regret was up to "
            f"{worst:.3g}, and {rows[-1]['model_regret']:.3g} at the end",
            SolverWarning,
            stacklevel=3,
        )
