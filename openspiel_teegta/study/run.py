"""`run_psro`: one whole run, from what is played to a policy and a folder."""

import contextlib
import os
import time
import warnings
import zlib
from collections.abc import Callable, Mapping
from typing import Any, cast

import pyspiel

from ..activity import announce
from ..core.declaration import declarations, takes
from ..core.errors import InputError
from ..core.plays import Plays
from ..core.requests import Batch
from ..core.simulator import Simulator, SimulatorError
from ..core.writing import csv_text
from ..execution.executor import Executor
from ..execution.progress import adopted
from ..execution.workers import Workers, pickled
from ..interrupts import check, guarded
from ..report.verdict import is_restricted, verdict
from ..solvers.answer import FALLBACK
from ..sources.logs.tables import parquet_file
from ..sources.openspiel.true_game import TrueGame
from ..sources.steps.structure import StepStructure
from ..store.batches import BatchStore
from ..store.checkpoint import Checkpoint, RunSoFar
from ..store.folder import OutputFolder, open_folder
from ..store.results import failures_text, write_results, write_structure
from ..store.run_plays import run_table
from ..store.state import failure_row
from .earlier import earlier_plays
from .loop import Psro
from .metrics import Metrics, measure, totals, verdict_columns
from .result import Result, result_of, warn_of
from .set_up import DECLARED, Setup, set_up

_EARLIER = Batch("0000-earlier-0000", None, ())
"""Stands for the plays of a warm start, until the first iteration is stored."""


@takes(*DECLARED)
def run_psro(
    game: "pyspiel.Game | str | TrueGame | Simulator | Callable | None" = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: Callable[[Metrics], object] | None = None,
    **settings: Any,
) -> Result:
    """Runs PSRO until no best response is new, or a limit or a target is reached.

    A setting that is None takes its default, or in a resumed run its stored value.

    Args:
        game: A pyspiel game, a string that `pyspiel.load_game` takes, an .efg or .nfg
            file, or a simulator.
        **settings: Those that are declared.
        workers: Local processes for the plays; 1 by default. They affect times only.
        scheduler: In place of `workers`: the address of a Dask scheduler.
        out: A folder to store the run in. By default nothing is written.
        overwrite: Whether to replace a run that `out` already holds.
        resume: Whether to go on with the run that `out` holds, if it holds one.
            Its limits, and how plays are made and may fail, can then change.
        progress: Is called with each iteration's metrics.

    Raises:
        InputError: The game, a setting or the folder cannot be used. This is checked
            before the first play.
        SimulatorError: The user's own code failed. `out` has the plays so far.
    """
    started = time.perf_counter()
    game = os.fspath(game) if isinstance(game, os.PathLike) else game
    is_function = callable(game) and settings.get("simulator") is None
    given: dict[str, Any] = settings | {"simulator" if is_function else "game": game}
    if unknown := [name for name in given if name not in declarations(*DECLARED)]:
        raise TypeError(f"run_psro() got an unexpected keyword argument {unknown[0]!r}")
    with guarded(), contextlib.ExitStack() as stack:
        folder = open_folder(stack, out, "run", overwrite, resume)
        setup = set_up(given, folder, stack)
        run = _Run(setup, folder, given.get("warm_start"))
        processes = stack.enter_context(Workers(workers, scheduler))
        stack.enter_context(run.use(processes))
        if folder:
            folder.claim(setup.settings, origin=setup.origin)
        run.start_from_earlier_plays()
        run.finish(started, progress)
    warn_of(setup.method.model, run.progress.rows, run.progress.unsolved)
    last = run.progress.rows[-1]
    if (
        not is_restricted(setup.settings)
        and last["regret"] is last["regret_high"] is None
    ):
        warnings.warn(verdict(last), stacklevel=2)
    solution = run.progress.state.solution
    assert solution
    policy = setup.source.policy(solution.profile)
    return result_of(policy, setup.method.model, run.progress, setup.settings)


class _Run:
    """Drives the loop, measures it, and keeps its folder up to date."""

    def __init__(
        self, setup: Setup, folder: OutputFolder | None, warm_start: Any
    ) -> None:
        self._source, self._method, self._folder = setup.source, setup.method, folder
        self._limits = setup.limits
        self._psro = Psro(setup.method, setup.source, setup.limits)
        self.progress, self._checkpoint = RunSoFar(self._psro.state), None
        if folder:
            self._checkpoint = Checkpoint(
                folder.path, setup.method, setup.source.events, setup.settings
            )
            self._plan(self._checkpoint.batches)
            self._psro.estimation.record = self._checkpoint.plays.write_plays
            if folder.stored:
                self._restore(self._checkpoint, folder)
        self._earlier = self._earlier_plays(warm_start, setup.settings)

    def use(self, workers: Workers) -> Executor:
        """Has the plays made by these workers, and stored as they arrive."""
        if workers.are_others:
            pickled(self._method.settings.strategies, "the strategies")
        store = self._checkpoint.batches if self._checkpoint else None
        state = self._psro.state
        lost = sum(row["given_up"] for row in state.failures)
        self._executor = Executor(
            self._source.simulator, store, workers, self._limits, state.plays, lost
        )
        return self._executor

    def start_from_earlier_plays(self) -> None:
        """Stores those of a warm start, and hands them to the first iteration."""
        if self._earlier:
            if self._checkpoint:
                self._checkpoint.batches.put(_EARLIER, 0, self._earlier)
            plays = adopted(self._earlier, self._source.structure)
            self._psro.estimation.waiting.insert(0, ("earlier", plays, None))
            self._psro.state.earlier_plays = len(plays)

    def finish(self, started: float, tell: Callable[[Metrics], object] | None) -> None:
        """Makes the iterations that are left, and writes the results."""
        if not self.progress.state.stop_reason:
            before = list(self.progress.state.failures)
            try:
                self._iterate(started, tell)
            except SimulatorError:
                if self._checkpoint and self._folder:
                    # The message names a profile by the numbers of its strategies.
                    self._checkpoint.plays.write_strategies()
                    write_structure(self._folder, self._method.model)
                    failed = before + list(map(failure_row, self._executor.failures))
                    self._folder.write("failures.csv", failures_text(failed))
                    self._write_plays(self._folder)
                raise
        state = self.progress.state
        if self._folder and state.solution:
            announce(lambda: "writing the results")
            write_results(self._folder, self._method, state, self.progress.rows)
            self._write_plays(self._folder)

    def _write_plays(self, folder: OutputFolder) -> None:
        """A game's plays cost next to nothing, and its table would slow the run."""
        if self._source.has_costly_plays:
            folder.write("plays.parquet", parquet_file(run_table(folder.path)))

    def _iterate(
        self, started: float, tell: Callable[[Metrics], object] | None
    ) -> None:
        psro, state, rows = self._psro, self.progress.state, self.progress.rows
        seconds = rows[-1]["seconds"] if rows else 0.0
        announce(lambda: self._status(self._executor.calls))

        def report() -> None:
            nonlocal seconds, started
            seconds += time.perf_counter() - started
            rows.append(measure(self._method, state, self._source.truth, seconds))
            if state.solution and not state.solution.answer.converged:
                self.progress.unsolved.append(state.iteration)
            self._store()
            check()
            if tell:
                tell(rows[-1])
            started = time.perf_counter()

        self._executor.serve(psro.steps(report))
        seconds += time.perf_counter() - started
        assert state.solution
        ended = self.progress.taken_back
        if (
            ended
            and ended.solution
            and ended.iteration == state.iteration
            and (ended.solution.answer.mark == state.solution.answer.mark)
        ):
            # It has ended as it had, and the last plays came from the folder.
            state.oracle_episodes = ended.oracle_episodes
            state.evaluation_plays = ended.evaluation_plays
        if state.solution.answer.method == FALLBACK:
            rows[-1] = measure(self._method, state, self._source.truth, seconds)
        rows[-1] = rows[-1] | totals(state) | verdict_columns(self._method, state)
        rows[-1]["seconds"] = seconds
        self._store()

    def _status(self, plays: int) -> str:
        rows, last = self.progress.rows, self._psro.budget.iterations
        text = f"iteration {min(len(rows), last)} of {last}, {plays:,} plays"
        for column, words in (("regret", "regret"), ("regret_high", "regret at most")):
            if rows and rows[-1][column] is not None:
                return f"{text}, {words} {rows[-1][column]:.3g}"
        return text

    def _store(self) -> None:
        if self._checkpoint and self._folder:
            self._checkpoint.write(self.progress)
            self._folder.write("metrics.csv", csv_text(self.progress.rows))

    def _earlier_plays(self, logs: Any, settings: Mapping[str, Any]) -> Plays | None:
        if not self._source.has_earlier or self._psro.state.solution:
            return None
        stored = self._checkpoint.batches.get(_EARLIER)[0] if self._checkpoint else {}
        if not stored and logs is None:
            raise InputError(
                f"the run was stopped before it had stored its warm_start "
                f"({settings['warm_start']}); give that again"
            )
        spec = cast(StepStructure, self._source.structure).spec
        return stored.get(0) or earlier_plays(logs, spec)

    def _plan(self, batches: BatchStore) -> None:
        """Names what decides the requests, if the model has use for those of others."""
        budget, estimation = self._psro.budget, self._psro.estimation
        # Adaptive sampling asked for other plays when formats 1 and 2 were written.
        is_adaptive = self._method.settings.borrows
        batches.plan = int(is_adaptive)
        batches.takes_unplanned = not (is_adaptive or estimation.lookahead)
        if budget.total and self._method.model.takes_any_play:
            facts: Any = (
                budget.total,
                budget.iterations,
                budget.tries,
                estimation.lookahead,
            )
            goal = self._method.settings.maximize, self._method.settings.minimize
            facts += goal * any(goal)
            batches.plan = zlib.crc32(repr(facts).encode()) + 2

    def _take_leftovers(self, batches: BatchStore) -> None:
        """Counts the plays that were made for other limits, and has them used."""
        psro, state = self._psro, self._psro.state
        for name, key, part in (
            () if state.stop_reason else batches.leftovers(state.iteration)
        ):
            psro.estimation.salt = zlib.crc32(name.encode(), psro.estimation.salt)
            psro.note(plays := adopted(part, self._source.structure))
            psro.state.samples += len(plays)
            key = None if self._method.model.takes_any_play else key
            psro.estimation.waiting.append(("samples", plays, key))

    def _restore(self, checkpoint: Checkpoint, folder: OutputFolder) -> None:
        psro = self._psro
        if checkpoint.exists():
            for player, strategies in enumerate(self._method.settings.strategies or ()):
                for strategy in strategies:
                    self._method.model.add_strategy(player, strategy)
        self.progress = checkpoint.read(goes_on=True)
        if not checkpoint.exists():
            self.progress.state = psro.state
        psro.state = self.progress.state
        self._take_leftovers(checkpoint.batches)
        if not psro.state.stop_reason and (
            problem := self._obstacle(checkpoint, folder)
        ):
            raise InputError(f"cannot resume {folder.path}: {problem}")

    def _obstacle(self, checkpoint: Checkpoint, folder: OutputFolder) -> str | None:
        """Returns why a restored run cannot go on to its limits, if it cannot."""
        state = self._psro.state
        budget = self._psro.budget
        stored = folder.stored["settings"]
        if checkpoint.plays.lacks_functions:
            return "its oracle's strategies are functions, which cannot be stored"
        if budget.iterations < state.iteration:
            return f"it has made {state.iteration} iterations already"
        if budget.total == stored["total_samples"]:
            is_longer = budget.iterations > stored["iterations"]
            if is_longer and budget.is_spent(state.plays):
                return "its total_samples are used up; raise those too"
        elif budget.is_spent(state.plays):
            made = (self.progress.taken_back or state).plays
            return f"it has made {made:,} plays, and the rest is too little"
        elif budget.iterations == state.iteration:
            return f"its {state.iteration} iterations are used up; raise those too"
        return None
