"""`fit`: from logged plays to a tree model and its equilibrium."""

import contextlib
import dataclasses
import os
import time
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, check_integer
from ..evaluation.metrics import Metrics, measure
from ..evaluation.verdict import verdict
from ..files.logs.sources import split_logs
from ..files.logs.tally import tally
from ..files.output_folder import OutputFolder
from ..files.solution_files import write_solution
from ..files.writing import csv_text
from ..interrupts import guarded
from ..loading.spec_file import StructureLike, read_spec
from ..models.base import check_estimator
from ..models.tree import TreeModel
from ..models.untried import Untried, untried_moves
from ..policies.steps import StepPolicy
from ..psro.next_plays import NextPlay, next_plays
from ..psro.state import State
from ..report.page import write_report
from ..solvers.named import EQUILIBRIUM_SOLVERS, check_solver, solve_model
from ..structure.steps import StepStructure
from ..trees.events import EventsLike, describe_events, parse_events
from .repetitions import open_folder
from .result import warn_of_doubts


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """What logs say.

    Attributes:
        policy: The equilibrium. `policy(step, observations)` returns the probability
            of each action. It is uniform at states that the logs do not hold.
        model: The empirical game.
        metrics: One dict with the columns of metrics.csv, in a list.
        untried: The rows of untried.csv: the moves that no play made.
        next_plays: The rows of next_plays.csv: the profiles to play next.
        skipped: How many incomplete plays the structure's `skip_incomplete` left out.
    """

    policy: StepPolicy
    model: TreeModel
    metrics: list[Metrics]
    untried: list[Untried] = dataclasses.field(repr=False)
    next_plays: list[NextPlay] = dataclasses.field(repr=False)
    skipped: int = 0

    @property
    def verdict(self) -> str:
        """How far from an equilibrium the policy may be, and what would narrow that."""
        return verdict(self.metrics[-1])


def fit(
    logs: Any,
    structure: StructureLike,
    *,
    events: EventsLike = "all",
    solver: str = "auto",
    estimator: str = "mean",
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> Fit:
    """Builds a tree model from logged plays, and solves it.

    Args:
        logs: A log or a list of logs, which add up. A log is a CSV, TSV, JSON, .xlsx
            or Parquet file, a DataFrame or Arrow table, or an iterable of rows: dicts,
            named tuples, or lists under a header.
        structure: A structure file, or its content as a dict.
        events: The events to model, counted in the structure's order. Only an event
            that no player sees can be left out.
        solver: "auto", "lcp", "cfr", "dcfr" or "spe".
        estimator: "mean", or "learned" for leaves and events that borrow from
            similar ones.
        seed: For solvers that retry at random.
        out: A folder to store the results in. By default nothing is written.
        overwrite: Whether to replace a fit that `out` already holds.

    Raises:
        InputError: A log, the structure, a setting or the folder cannot be used.
    """
    with guarded(), contextlib.ExitStack() as stack:
        output = open_folder(stack, out, "fit", overwrite)
        result, unsolved = _fit(
            logs, structure, events, solver, estimator, seed, output
        )
    warn_of_doubts(result.metrics, unsolved)
    return result


def _fit(
    logs: Any,
    structure: StructureLike,
    events: EventsLike,
    solver: str,
    estimator: str,
    seed: int,
    output: OutputFolder | None,
) -> tuple[Fit, list[int]]:
    started = time.perf_counter()
    positions = parse_events(events)
    spec = read_spec(structure).reporting(positions)
    rng = np.random.default_rng(check_integer("seed", seed, 0))
    check_solver(solver, StepStructure(spec), EQUILIBRIUM_SOLVERS)
    check_estimator(estimator)
    logs = split_logs(logs)
    files = [Path(log).resolve() for log in logs if isinstance(log, str | os.PathLike)]
    if len(set(files)) < len(files):
        raise InputError(f"{max(files, key=files.count).name} is given twice")

    counted = tally(logs, spec)
    rules = StepStructure(counted.spec, spec)
    model = TreeModel(rules, estimator=estimator)
    model.add_totals(list(map(rules.history, counted.rows)), counted.totals)
    solution = solve_model(model, solver, rng)
    state = State(0, solution, samples=model.plays)
    metrics = [measure(state, model, None, time.perf_counter() - started)]
    untried = untried_moves(model)
    advice = next_plays(model, solution.answer.behaviour, rng)
    if output:
        names = [
            os.fspath(log) if isinstance(log, str | os.PathLike) else "rows"
            for log in logs
        ]
        output.claim(
            {
                "structure": spec.name,
                "logs": names,
                "events": describe_events(positions),
                "solver": solver,
                "estimator": estimator,
                "seed": seed,
            }
            | ({"skipped_plays": counted.skipped} if spec.log.skip_incomplete else {})
        )
        output.write("metrics.csv", csv_text(metrics))
        write_solution(output, solution, None, verdict(metrics[0]))
        output.write("untried.csv", csv_text(untried, list(Untried.__annotations__)))
        output.write("next_plays.csv", csv_text(advice, list(NextPlay.__annotations__)))
        write_report(output.path)
    policy = StepPolicy(rules, solution.profile)
    unsolved = [] if solution.answer.converged else [0]
    return Fit(policy, model, metrics, untried, advice, counted.skipped), unsolved
