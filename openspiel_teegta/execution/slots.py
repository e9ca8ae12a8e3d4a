"""Where a job runs: on the run's own simulator, on a thread's copy, or on a worker."""

import contextlib
import copy
import dataclasses
import pickle
import threading
import uuid
from typing import Any

from ..core.limits import Limits
from ..core.plays import Plays
from ..core.simulator import Simulator
from ..sources.steps.simulator import SeededSimulator
from .playing import Job, perform
from .workers import Workers, pickled

_here = threading.local()


class Slots(contextlib.ExitStack):
    """Closes the copies that it has made.

    Attributes:
        count: How many threads have to hand out jobs, or 0 if the study's own does.
        is_direct: Whether the run's own simulator makes the plays.
    """

    def __init__(
        self,
        simulator: Simulator,
        workers: Workers | None,
        limits: Limits,
        describe: bool,
    ) -> None:
        super().__init__()
        self._simulator, self._describe = simulator, describe
        self._workers = workers if workers and workers.are_others else None
        self.count = limits.concurrency if limits.concurrency > 1 else 0
        # A failed play would leave its states and values in the run's own structure.
        has_copies = self.count or limits.retries or limits.max_failures
        self.is_direct = not (self._workers or has_copies)
        self._id, self._before = uuid.uuid4().hex, simulator.plays
        self._copies: dict[int, tuple[int, Any]] = {}
        self._sent: tuple[int, bytes] = -1, b""
        if self._workers:
            self.count = self._workers.room(limits.concurrency)
            self._pickled()
        self.callback(self._close)

    @property
    def under_way(self) -> int:
        """How many plays of its present job the run's own simulator has made."""
        return self._simulator.plays - self._before

    def perform(self, job: Job) -> Plays:
        """Returns a job's plays, in the thread that asks."""
        if self._workers:
            edition, simulator = self._pickled()
            arguments = (self._id, edition), simulator, pickled(job, "a strategy")
            return self._workers.call(_perform, *arguments)
        if self.is_direct:
            try:
                return perform(job, self._simulator, self._describe)
            finally:
                self._before = self._simulator.plays
        thread, edition = threading.get_ident(), self._edition()
        if self._copies.get(thread, (None,))[0] != edition:
            self._drop(thread)
            self._copies[thread] = edition, _for_thread(copy.copy(self._simulator))
        plays = perform(job, self._copies[thread][1], describe=True)
        if plays.error:  # A simulator that has failed is not asked again.
            self._drop(thread)
        return plays

    def own(self, plays: Plays) -> Plays:
        """Returns plays without the states that the run's structure knows already."""
        return dataclasses.replace(plays, states=None) if self.is_direct else plays

    def _edition(self) -> int:
        return getattr(self._simulator, "edition", 0)

    def _pickled(self) -> tuple[int, bytes]:
        if self._sent[0] != self._edition():
            self._sent = self._edition(), pickled(self._simulator, "the simulator")
        return self._sent

    def _drop(self, thread: int) -> None:
        if found := self._copies.pop(thread, None):
            found[1].close()

    def _close(self) -> None:
        # Side by side, as each program gets a moment to end by itself.
        threads = [
            threading.Thread(target=self._drop, args=(t,)) for t in list(self._copies)
        ]
        for step in threading.Thread.start, threading.Thread.join:
            for thread in threads:
                step(thread)


def _for_thread(simulator: Any) -> Any:
    if isinstance(simulator, SeededSimulator):
        simulator.is_watched = threading.current_thread() is not threading.main_thread()
    return simulator


def _perform(run: tuple[str, int], simulator: bytes, job: bytes) -> Plays:
    if getattr(_here, "run", None) != run:
        _here.run = None
        getattr(vars(_here).pop("simulator", None), "close", lambda: None)()
        _here.simulator, _here.run = _for_thread(pickle.loads(simulator)), run
    plays = perform(pickle.loads(job), _here.simulator, describe=True)
    if plays.error:
        _here.run = None
    return plays
