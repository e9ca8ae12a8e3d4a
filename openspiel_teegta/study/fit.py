"""`fit`: from logged plays to a tree model and its equilibrium."""

import contextlib
import dataclasses
import os
import time
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np

from ..core.errors import check_integer
from ..core.events import EventsLike, parse_events
from ..core.writing import csv_text
from ..interrupts import guarded
from ..methods.pick import pick_method
from ..methods.settings import Settings, check_estimator
from ..sources.logs.logs import Logs
from ..sources.steps.policy import StepPolicy
from ..sources.steps.source import describe_spec
from ..sources.steps.spec_file import StructureLike
from ..sources.steps.structure import StepStructure
from ..store.folder import open_folder
from ..store.results import write_results
from ..store.state import State
from .earlier import opened
from .metrics import measure
from .result import Solved, warn_of

_UNTRIED_COLUMNS = ("player", "state", "action", "after")


@dataclasses.dataclass(frozen=True, eq=False)
class Fit(Solved):
    """What logs say.

    Attributes:
        policy: The equilibrium. `policy(step, observations)` returns the probability
            of each action. It is uniform at states that the logs do not hold.
        metrics: One dict with the columns of metrics.csv, in a list.
        untried: The rows of untried.csv: the moves that no play made.
        next_plays: The rows of next_plays.csv: the profiles to play next.
        skipped: How many incomplete plays the structure's `skip_incomplete` left out.
    """

    untried: Sequence[Mapping[str, Any]] = dataclasses.field(repr=False)
    next_plays: Sequence[Mapping[str, Any]] = dataclasses.field(repr=False)
    skipped: int = 0


def fit(
    logs: Any,
    structure: StructureLike | None = None,
    *,
    events: EventsLike = "all",
    solver: str = "auto",
    estimator: str | None = None,
    maximize: str | None = None,
    minimize: str | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> Fit:
    """Builds a model from logged plays, and solves it.

    Args:
        logs: A log or a list of logs, which add up. A log is a CSV, TSV, JSON, .xlsx
            or Parquet file, a DataFrame or Arrow table, or an iterable of rows: dicts,
            named tuples, or lists under a header. Or it is the folder of a run or a
            study that has a structure file.
        structure: A structure file, or its content as a dict. Folders need none, nor
            do games in the JSON of EGTAOnline or gameanalysis.
        events: The events to model, counted in the structure's order. Only an event
            that no player sees can be left out.
        solver: "auto", "lp", "lcp", "cfr", "dcfr" or "spe".
        estimator: "mean", or "learned" for leaves and events that borrow from
            similar ones. By default "mean", but "learned" for a structure with roles,
            ranges or parameters.
        maximize: With parameters, a measure whose highest values are wanted.
        minimize: The same for the lowest.
        seed: For solvers that retry at random.
        out: A folder to store the results in. By default nothing is written.
        overwrite: Whether to replace a fit that `out` already holds.

    Raises:
        InputError: A log, the structure, a setting or the folder cannot be used.
    """
    started, positions = time.perf_counter(), parse_events(events)
    with guarded(), contextlib.ExitStack() as stack:
        output = open_folder(stack, out, "fit", overwrite)
        rng = np.random.default_rng(check_integer("seed", seed, 0))
        source = Logs(opened(logs, warn_of_repeats=True), structure, positions)
        if estimator is not None:
            check_estimator(estimator)
        # Logged plays were not aimed by us, so the paper's sampling describes them.
        given = Settings("tree", solver=solver, estimator=estimator, sampling="uniform")
        goal: Any = {"maximize": maximize, "minimize": minimize}
        given = dataclasses.replace(given, **goal)
        kind, reason = pick_method(source, given)
        method = kind.of_logs(source, given)
        solution, model = method.solve_logs(rng), method.model
        untried, advice = method.untried(solution), method.next_plays(solution, rng)
        state = State(0, solution, samples=model.plays)
        metrics = [measure(method, state, None, time.perf_counter() - started)]
        rules = cast(StepStructure, model.structure)
        if output:
            settings = describe_spec(rules.spec, positions) | {
                "logs": source.names(),
                "method": kind.name,
                "method_reason": reason,
                "solver": solver,
                "estimator": method.settings.estimator,
                "seed": seed,
            }
            settings |= {name: x for name, x in goal.items() if x}
            if rules.spec.log.skip_incomplete:
                settings["skipped_plays"] = source.skipped
            output.claim(settings)
            output.write("untried.csv", csv_text(untried, _UNTRIED_COLUMNS))
            output.write("next_plays.csv", csv_text(advice, method.next_columns))
            write_results(output, method, state, metrics)
    warn_of(model, metrics, [] if solution.answer.converged else [0])
    return Fit(
        *(StepPolicy(rules, solution.profile), model, metrics),
        *(untried, advice, source.skipped),
        method=kind.name,
        method_reason=reason,
        _solution=solution,
    )
