"""`run_psro`: one whole run, from what is played to a policy and a folder."""

import contextlib
import os
import time
import warnings
from collections.abc import Callable
from typing import Any

import pyspiel

from ..activity import announce
from ..core.declaration import declarations, takes
from ..core.errors import InputError
from ..core.simulator import Simulator, SimulatorError
from ..core.writing import csv_text
from ..execution.executor import Executor
from ..execution.workers import Workers, pickled
from ..interrupts import check, guarded
from ..report.verdict import is_restricted, verdict
from ..solvers.answer import FALLBACK
from ..sources.openspiel.true_game import TrueGame
from ..sources.pick import KINDS
from ..store.checkpoint import Checkpoint, RunSoFar
from ..store.folder import OutputFolder, open_folder
from ..store.results import write_results, write_structure
from .loop import Psro
from .metrics import Metrics, measure, totals, verdict_columns
from .result import Result, result_of, warn_of
from .set_up import DECLARED, Setup, set_up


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
            `iterations`, `total_samples` and `target_regret` may then change.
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
        is_named = any(given.get(name) is not None for name in KINDS)
        if folder and resume and not (folder.stored or is_named):
            raise InputError(f"{folder.path} holds no run to resume")
        setup = set_up(given, folder, stack)
        run = _Run(setup, folder)
        processes = stack.enter_context(Workers(workers, scheduler))
        run.use(processes)
        if folder:
            folder.claim(setup.settings, origin=setup.origin)
        run.finish(started, progress)
    warn_of(setup.method.model, run.progress.rows, run.progress.unsolved)
    last = run.progress.rows[-1]
    if (
        not is_restricted(setup.settings)
        and last["regret"] is last["regret_high"] is None
    ):
        warnings.warn(verdict(last), stacklevel=2)
    return result_of(setup.source.policy, run.progress, setup.settings)


class _Run:
    """Drives the loop, measures it, and keeps its folder up to date."""

    def __init__(self, setup: Setup, folder: OutputFolder | None) -> None:
        self._source, self._method, self._folder = setup.source, setup.method, folder
        self._psro = Psro(setup.method, setup.source)
        self.progress, self._checkpoint = RunSoFar(self._psro.state), None
        if folder:
            self._checkpoint = Checkpoint(
                folder.path, setup.method, setup.source.events, setup.settings
            )
            self._psro.estimation.record = self._checkpoint.plays.write_plays
            if folder.stored:
                self._restore(self._checkpoint, folder)

    def use(self, workers: Workers) -> None:
        """Has the plays made by these workers, and stored as they arrive."""
        if workers.are_others:
            pickled(self._method.settings.strategies, "the strategies")
        store = self._checkpoint.batches if self._checkpoint else None
        self._executor = Executor(self._source.simulator, store, workers)

    def finish(self, started: float, tell: Callable[[Metrics], object] | None) -> None:
        """Makes the iterations that are left, and writes the results."""
        if not self.progress.state.stop_reason:
            try:
                self._iterate(started, tell)
            except SimulatorError:
                if self._checkpoint and self._folder:
                    # The message names a profile by the numbers of its strategies.
                    self._checkpoint.plays.write_strategies()
                    write_structure(self._folder, self._method.model)
                raise
        state = self.progress.state
        if self._folder and state.solution:
            announce(lambda: "writing the results")
            write_results(self._folder, self._method, state, self.progress.rows)

    def _iterate(
        self, started: float, tell: Callable[[Metrics], object] | None
    ) -> None:
        psro, state, rows = self._psro, self.progress.state, self.progress.rows
        seconds = rows[-1]["seconds"] if rows else 0.0
        executor, before = self._executor, state.plays
        announce(lambda: self._status(before + executor.plays))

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

        executor.serve(psro.steps(report))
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
        if not psro.state.stop_reason and (
            problem := self._obstacle(checkpoint, folder)
        ):
            raise InputError(f"cannot resume {folder.path}: {problem}")

    def _obstacle(self, checkpoint: Checkpoint, folder: OutputFolder) -> str | None:
        """Returns why a restored run cannot go on to its limits, if it cannot."""
        state, budget, stored = (
            self._psro.state,
            self._psro.budget,
            folder.stored["settings"],
        )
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
