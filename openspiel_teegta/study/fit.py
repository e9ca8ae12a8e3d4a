"""`fit`: from logged plays to a tree model and its equilibrium."""

import contextlib
import dataclasses
import itertools
import os
import shlex
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from ..core.errors import InputError, check_integer
from ..core.events import Events, EventsLike, describe_events, parse_events
from ..core.writing import csv_text
from ..experiments.repetitions import open_folder
from ..interrupts import guarded
from ..methods.roles import results as roles
from ..methods.roles.model import RoleModel
from ..methods.roles.solution import RoleSolution, solve_roles
from ..methods.tabular.model.base import Model, check_estimator
from ..methods.tabular.model.tree import TreeModel
from ..methods.tabular.sampling.next_plays import NextPlay, next_plays
from ..methods.tabular.untried import Untried, untried_moves
from ..methods.tabular.verdict import verdict
from ..report.page import write_report
from ..solvers.named import EQUILIBRIUM_SOLVERS, Solution, check_solver, solve_model
from ..sources.logs.role_logs import model_of_games, model_of_logs
from ..sources.logs.sources import split_logs
from ..sources.logs.tally import tally
from ..sources.steps.egta import is_game_json
from ..sources.steps.policy import StepPolicy
from ..sources.steps.spec import Spec
from ..sources.steps.spec_file import StructureLike, read_spec
from ..sources.steps.structure import StepStructure
from ..store.folder import OutputFolder
from ..store.results import write_solution
from ..store.state import State
from .metrics import Metrics, measure
from .result import WithAgents, WithRoles, warn_of_doubts
from .role_assembly import described_roles


@dataclasses.dataclass(frozen=True, eq=False)
class Fit(WithRoles, WithAgents):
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
    model: Model
    metrics: list[Metrics]
    untried: Sequence[Mapping[str, Any]] = dataclasses.field(repr=False)
    next_plays: Sequence[Mapping[str, Any]] = dataclasses.field(repr=False)
    skipped: int = 0

    @property
    def verdict(self) -> str:
        """How far from an equilibrium the policy may be, and what would narrow that."""
        return verdict(self.metrics[-1])


def fit(
    logs: Any,
    structure: StructureLike | None = None,
    *,
    events: EventsLike = "all",
    solver: str = "auto",
    estimator: str | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> Fit:
    """Builds a model from logged plays, and solves it.

    Args:
        logs: A log or a list of logs, which add up. A log is a CSV, TSV, JSON, .xlsx
            or Parquet file, a DataFrame or Arrow table, or an iterable of rows: dicts,
            named tuples, or lists under a header.
        structure: A structure file, or its content as a dict. Games in the JSON of
            EGTAOnline or gameanalysis are logs that need none.
        events: The events to model, counted in the structure's order. Only an event
            that no player sees can be left out.
        solver: "auto", "lcp", "cfr", "dcfr" or "spe".
        estimator: "mean", or "learned" for leaves and events that borrow from
            similar ones. By default "mean", but "learned" for a structure with roles.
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
        logs, spec = _sources(logs, structure, positions, solver)
        if estimator is None:
            estimator = "learned" if spec and spec.counts else "mean"
        check_estimator(estimator)
        model, skipped = _model(logs, spec, estimator)
        found = _solved(model, solver, rng)
        state = State(0, found.solution, samples=model.plays)
        metrics = [measure(state, None, time.perf_counter() - started)]
        rules = cast(StepStructure, model.structure)
        if output:
            settings = {
                "structure": rules.spec.name,
                "logs": [os.fspath(log) if _is_file(log) else "rows" for log in logs],
                "events": describe_events(positions),
                "solver": solver,
                "estimator": estimator,
                "seed": seed,
            }
            if rules.spec.log.skip_incomplete:
                settings["skipped_plays"] = skipped
            output.claim(settings | described_roles(rules.spec))
            _write(output, found, metrics)
    warn_of_doubts(model, metrics, [] if found.solution.answer.converged else [0])
    policy = StepPolicy(rules, found.solution.profile)
    own = found.solution if isinstance(found.solution, RoleSolution) else None
    return Fit(policy, model, metrics, found.untried, found.advice, skipped, _roles=own)


class _Found(NamedTuple):
    solution: Solution
    untried: Sequence[Mapping[str, Any]]
    advice: Sequence[Mapping[str, Any]]
    advice_columns: Sequence[str]


def _is_file(log: Any) -> bool:
    return isinstance(log, str | os.PathLike)


def _sources(
    logs: Any, structure: StructureLike | None, events: Events, solver: str
) -> tuple[list[Any], Spec | None]:
    """Returns the logs as a list, and their structure unless they are games in JSON."""
    games = list(logs) if isinstance(logs, list | tuple) and logs else [logs]
    if structure is None or (is_game_json(structure) and is_game_json(games[0])):
        logs, spec = games, None
        for log in itertools.filterfalse(is_game_json, games):
            name = shlex.quote(os.fspath(log)) if _is_file(log) else "LOG"
            if _is_file(log) and not os.path.exists(log):
                raise InputError(f"there is no file {name}")
            raise InputError(
                "--structure is required: it says who moves when. For a file to start "
                f"from, run: teegta init {name}"
            )
    else:
        spec = read_spec(structure).reporting(events)
        check_solver(solver, StepStructure(spec), EQUILIBRIUM_SOLVERS)
        logs = split_logs(logs)
    if (spec is None or spec.counts) and solver != "auto":
        raise InputError("solver is no choice in a game with roles; it has to be auto")
    files = [Path(log).resolve() for log in logs if _is_file(log)]
    if len(set(files)) < len(files):
        raise InputError(f"{max(files, key=files.count).name} is given twice")
    return logs, spec


def _model(logs: list[Any], spec: Spec | None, estimator: str) -> tuple[Model, int]:
    """Returns the model of some logs, and how many plays were skipped."""
    if spec is None:
        return model_of_games(logs, estimator), 0
    if spec.counts:
        return model_of_logs(logs, spec, estimator)
    counted = tally(logs, spec)
    rules = StepStructure(counted.spec, spec)
    model = TreeModel(rules, estimator=estimator)
    model.add_totals(list(map(rules.history, counted.rows)), counted.totals)
    return model, counted.skipped


def _solved(model: Model, solver: str, rng: np.random.Generator) -> _Found:
    if isinstance(model, RoleModel):
        surest = solve_roles(model, solver, rng).surest()
        profiles = roles.next_profiles(surest, rng)
        return _Found(surest, roles.untried(surest), profiles, roles.NEXT_COLUMNS)
    assert isinstance(model, TreeModel)
    solution = dataclasses.replace(
        solve_model(model, solver, rng), learned=model.learned_utilities()
    )
    advice = next_plays(model, solution.answer.behaviour, rng)
    return _Found(
        solution, untried_moves(model), advice, list(NextPlay.__annotations__)
    )


def _write(output: OutputFolder, found: _Found, metrics: list[Metrics]) -> None:
    output.write("metrics.csv", csv_text(metrics))
    write_solution(output, found.solution, None, verdict(metrics[0]))
    output.write("untried.csv", csv_text(found.untried, list(Untried.__annotations__)))
    output.write("next_plays.csv", csv_text(found.advice, found.advice_columns))
    write_report(output.path)
