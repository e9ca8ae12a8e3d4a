"""Gets the plays of batches: from the store, from workers, or from the simulator.

Clocks decide how a batch is split, and when a play is tried again. They never decide
what is played, nor the order in which the plays are handed over.
"""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

from ..core.limits import Limits
from ..core.plays import Failure, Plays
from ..core.requests import Ahead, Asking, Batch
from ..core.simulator import Simulator, SimulatorError
from ..interrupts import check
from ..sources.steps.simulator import SeededSimulator
from .playing import Job, size_of
from .progress import BatchProgress, adopted
from .slots import Slots
from .workers import Workers

_Result = TypeVar("_Result")
# Plays that take more seconds are stored one by one. Quicker ones go in parts of up to
# so many seconds, as storing a part takes about a millisecond.
_SLOW, _PART_SECONDS = 0.005, 0.25
_LARGEST_PART = 4096
# The most seconds until the waiting study looks again, and sees any interrupt.
_POLL = 0.01


class Store(Protocol):
    """Keeps plays, so that a run that was stopped need not make them again."""

    def get(self, batch: Batch) -> tuple[dict[int, Plays], list[Failure]]:
        """Returns a batch's parts by their first place, and its failed calls."""

    def put(self, batch: Batch, start: int, plays: Plays) -> None:
        """Keeps a part."""

    def put_failures(self, batch: Batch, place: int, tries: Sequence[Failure]) -> None:
        """Keeps these as all failed tries of one play."""


class Executor(contextlib.ExitStack):
    """Runs batches. Their plays are the same wherever and whenever they are made.

    Args:
        simulator: The black box.
        store: Is asked first, and is given all new plays as they arrive.
        workers: Make the plays, if there are any besides this process.
        limits: Apply to a `SeededSimulator`.
        calls: How many the run has made before.
        lost: How many plays it has given up before.

    Attributes:
        failures: All failed calls, in the order in which they became known.
    """

    def __init__(
        self,
        simulator: Simulator,
        store: Store | None = None,
        workers: Workers | None = None,
        limits: Limits = Limits(),  # noqa: B008
        calls: int = 0,
        lost: int = 0,
    ) -> None:
        super().__init__()
        self._simulator, self._store, self._limits = simulator, store, limits
        self._slots = self.enter_context(Slots(simulator, workers, limits, bool(store)))
        self.failures: list[Failure] = []
        self._made = self._promised = calls
        self._lost, self._pace, self._most = lost, math.inf, 1
        self._open: dict[int, BatchProgress] = {}
        self._changed = threading.Condition()
        self._error: BaseException | None = None
        self._threads, self._is_closed = 0, False
        self.callback(self._stop)

    @property
    def calls(self) -> int:
        """How many the run has had so far, wherever they came from."""
        return self._made + self._slots.under_way

    def serve(self, asking: Asking[_Result]) -> _Result:
        """Runs all batches that a computation asks for, and returns its result."""
        plays: Any = None
        while True:
            try:
                batches = asking.send(plays)
            except StopIteration as stop:
                return stop.value
            if isinstance(batches, Ahead):
                self.start(batches)
            plays = [] if isinstance(batches, Ahead) else self.run(batches)

    def start(self, batches: Sequence[Batch]) -> None:
        """Has the plays made as soon as there is room, without waiting for them."""
        with self._changed:
            for batch in batches:
                if id(batch) not in self._open:
                    self._open[id(batch)] = self._opened(batch)
            self._changed.notify_all()
        while self._threads < self._slots.count:
            threading.Thread(target=self._work, daemon=True).start()
            self._threads += 1

    def run(self, batches: Sequence[Batch]) -> list[Plays]:
        """Returns each batch's plays, or raises the failure that ends the run."""
        self.start(batches)
        return list(map(self._finished, batches))

    def _finished(self, batch: Batch) -> Plays:
        progress, structure = self._open[id(batch)], self._simulator.structure
        if self._slots.is_direct:
            # The simulator has to know the earlier plays' values before it meets more.
            parts = sorted(progress.parts.items())
            progress.parts = {at: adopted(part, structure) for at, part in parts}
        while not (self._error or progress.is_done):
            is_own = not self._slots.count
            if is_own and (job := progress.take(time.monotonic(), self._part_size())):
                self._do(progress, job)
            else:
                self._wait(lambda: progress.is_done)
            check()
        # Plays in flight are paid for, so they are awaited even if the run has to end.
        while self._error and any(each.running for each in self._open.values()):
            self._wait(lambda: False)
        if self._error:
            raise self._error
        with self._changed:
            del self._open[id(batch)]
        return progress.plays(structure, self._simulator.events)

    def _wait(self, is_over: Callable[[], bool]) -> None:
        with self._changed:
            self._changed.wait_for(is_over, _POLL)

    def _work(self) -> None:
        while taken := self._next():
            self._do(*taken)

    def _next(self) -> tuple[BatchProgress, Job] | None:
        """Waits for a job, the oldest batch's first, unless the run is over."""
        with self._changed:
            while not (self._error or self._is_closed):
                now, batches = time.monotonic(), self._open.values()
                for progress in batches:
                    if job := progress.take(now, self._part_size()):
                        return progress, job
                pause = min((each.ready_at for each in batches), default=math.inf) - now
                self._changed.wait(None if pause == math.inf else pause)
        return None

    def _part_size(self) -> int | None:
        if not isinstance(self._simulator, SeededSimulator):
            return None
        if not (self._store or self._slots.count):
            return _LARGEST_PART
        most = min(self._most, int(_PART_SECONDS / self._pace))
        return 1 if self._pace > _SLOW else most

    def _do(self, progress: BatchProgress, job: Job) -> None:
        error = None
        try:
            plays = self._slots.perform(job)
            is_news = len(plays) or not plays.is_open
            if self._store and is_news and not self._is_closed:
                self._store.put(job.batch, job.start, plays)
            with self._changed:
                self._note(progress, job, self._slots.own(plays))
        except BaseException as raised:
            error = raised
        with self._changed:
            self._error = self._error or error
            progress.running -= 1
            self._changed.notify_all()

    def _note(self, progress: BatchProgress, job: Job, plays: Plays) -> None:
        progress.add(job.start, plays, job.most or 0)
        self._made += len(plays)
        if len(plays):
            self._pace = max(plays.seconds / len(plays), 1e-9)
            self._most = min(4 * self._most, _LARGEST_PART)
        if (error := plays.error) is None:
            return
        if not (isinstance(error, SimulatorError) and job.most):
            raise error
        self._made += 1
        place = job.start + len(plays)
        failure = Failure(place, error.seed, error.moves, error.args[0])
        is_tolerated = self._settle(progress, failure)
        if self._store and not self._is_closed:
            self._store.put_failures(job.batch, place, progress.failures[place])
        if not is_tolerated:
            error.advice = self._limits.advice(self._lost)
            raise error

    def _settle(self, progress: BatchProgress, failure: Failure) -> bool:
        """Has a play tried again or given up, and returns whether the run goes on."""
        limits, tries = self._limits, len(progress.failures.get(failure.place, ()))
        has_tries = tries < limits.retries
        is_retried = has_tries and self._promised < (limits.total or math.inf)
        self._promised += is_retried
        self._lost += not is_retried
        pause = limits.pause(tries, self._pace if self._pace < math.inf else 1.0)
        self.failures.append(failure := failure._replace(is_final=not is_retried))
        progress.fail(failure, time.monotonic() + pause)
        # A play that only lacks the budget for its next try is no reason to end.
        return has_tries or limits.tolerates(self._lost, self._made)

    def _opened(self, batch: Batch) -> BatchProgress:
        progress = BatchProgress(batch, size_of(batch, self._simulator))
        self._promised += progress.size or sum(each.count for each in batch.requests)
        parts, failures = self._store.get(batch) if self._store else ({}, [])
        for place in sorted({*parts, *(failure.place for failure in failures)}):
            self._recall(
                progress, [f for f in failures if f.place == place], place in parts
            )
            part = parts.get(place)
            if part is not None and (progress.size or part.calls or not part.is_open):
                progress.add(place, part)
                self._made += len(part)
        return progress

    def _recall(
        self, progress: BatchProgress, tries: list[Failure], is_made: bool
    ) -> None:
        """Counts a play's stored failures, unless they would end the run again."""
        limits = self._limits
        is_spent = self._promised + len(tries) > (limits.total or math.inf)
        has_tries = len(tries) <= limits.retries
        is_lost = bool(tries) and not is_made and (is_spent or not has_tries)
        is_tolerated = has_tries or limits.tolerates(self._lost + 1, self._made)
        if is_lost and not is_tolerated:
            assert self._store
            self._store.put_failures(progress.batch, tries[0].place, [])
            return
        self._made += len(tries)
        self._promised += len(tries) - is_lost
        self._lost += is_lost
        for failure in tries:
            self.failures.append(
                failure._replace(is_final=is_lost and failure is tries[-1])
            )
            progress.fail(self.failures[-1], 0.0)

    def _stop(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
