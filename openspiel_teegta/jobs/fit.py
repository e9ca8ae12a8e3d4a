"""`fit`: from logged plays to a tree model and its equilibrium."""

import dataclasses
import os
import time
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, check_integer
from ..evaluation.metrics import Metrics, measure
from ..files.logs.tally import split_logs, tally
from ..files.output_folder import OutputFolder
from ..files.run_folder import RunFolder
from ..files.writing import csv_text
from ..models.tree import TreeModel
from ..models.untried import Untried, untried_moves
from ..psro.loop import Step
from ..report.page import write_report
from ..solvers.named import EQUILIBRIUM_SOLVERS, check_solver, solve_model
from ..structure.events import EventsLike, describe_events, parse_events
from ..structure.spec import StructureLike, read_spec
from ..structure.steps import StepPolicy, StepStructure
from .run import warn_of_doubts


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """What logs say.

    Attributes:
        policy: The equilibrium. `policy(step, observations)` returns the probability
            of each action. It is uniform at states that the logs do not hold.
        model: The empirical game.
        metrics: One dict with the columns of metrics.csv, in a list.
        untried: The rows of untried.csv: the moves that no play made.
    """

    policy: StepPolicy
    model: TreeModel
    metrics: list[Metrics]
    untried: list[Untried] = dataclasses.field(repr=False)


def fit(
    logs: Any,
    structure: StructureLike,
    *,
    events: EventsLike = "all",
    solver: str = "auto",
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> Fit:
    """Builds a tree model from logged plays, and solves it.

    Args:
        logs: A log or a list of logs, which add up. A log is a CSV, TSV or JSON Lines
            file, gzipped or not, a pandas DataFrame, or an iterable of rows: dicts,
            named tuples, or lists under a header.
        structure: A structure file, or its content as a dict.
        events: The events to model, counted in the structure's order. Only an event
            that no player sees can be left out.
        solver: "auto", "lcp", "cfr" or "spe".
        seed: For solvers that retry at random.
        out: A folder to store the results in. By default nothing is written.
        overwrite: Whether to replace a fit that `out` already holds.

    Raises:
        InputError: A log, the structure, a setting or the folder cannot be used.
    """
    started = time.perf_counter()
    output = None if out is None else OutputFolder(Path(out), "fit", overwrite)
    positions = parse_events(events)
    spec = read_spec(structure).reporting(positions)
    rng = np.random.default_rng(check_integer("seed", seed, 0))
    check_solver(solver, StepStructure(spec), EQUILIBRIUM_SOLVERS)
    logs = split_logs(logs)
    files = [Path(log).resolve() for log in logs if isinstance(log, str | os.PathLike)]
    if len(set(files)) < len(files):
        raise InputError(f"{max(files, key=files.count).name} is given twice")

    counted = tally(logs, spec)
    rules = StepStructure(counted.spec)
    model = TreeModel(rules)
    model.add_totals(list(map(rules.history, counted.rows)), counted.totals)
    step = Step(0, solve_model(model, solver, rng), 0)
    metrics = [measure(step, model, None, time.perf_counter() - started)]
    untried = untried_moves(model)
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
                "seed": seed,
            }
        )
        folder = RunFolder(output, model)
        folder.write_metrics(metrics)
        folder.write_solution(step)
        output.write("untried.csv", csv_text(untried, list(Untried.__annotations__)))
        write_report(output.path)
    warn_of_doubts([] if step.solution.answer.converged else metrics, metrics)
    return Fit(StepPolicy(rules, step.solution.profile), model, metrics, untried)
