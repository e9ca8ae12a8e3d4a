"""Gets the plays of batches: from the store, from workers, or from the simulator."""

import contextlib
import dataclasses
from collections.abc import Sequence
from typing import Any, Protocol, TypeVar

from ..core.plays import Plays
from ..core.requests import Asking, Batch
from ..core.simulator import Simulator
from ..interrupts import check
from .playing import perform
from .workers import SimulatorPool, Workers

_Result = TypeVar("_Result")


class Store(Protocol):
    """Keeps plays, so that a run that was stopped need not make them again."""

    def get(self, batch: Batch) -> Plays | None:
        """Returns a batch's plays, if they are there."""

    def put(self, batch: Batch, plays: Plays) -> None:
        """Keeps them. Those that ended in an error are not returned by `get`."""


class Executor:
    """Runs batches. Their plays are the same wherever they come from.

    Args:
        simulator: The black box.
        store: Is asked first, and is given all new plays as they arrive.
        workers: Make the plays, if there are any besides this process.
    """

    def __init__(
        self,
        simulator: Simulator,
        store: Store | None = None,
        workers: Workers | None = None,
    ) -> None:
        self._simulator, self._store = simulator, store
        self._pool = None
        if workers and workers.are_others:
            self._pool = SimulatorPool(workers, simulator)
        self._elsewhere = -simulator.plays

    @property
    def plays(self) -> int:
        """How many plays it has had so far, wherever they came from."""
        return self._simulator.plays + self._elsewhere

    def serve(self, asking: Asking[_Result]) -> _Result:
        """Runs all batches that a computation asks for, and returns its result."""
        plays: Any = None
        while True:
            try:
                batches = asking.send(plays)
            except StopIteration as stop:
                return stop.value
            plays = self.run(batches)

    def run(self, batches: Sequence[Batch]) -> list[Plays]:
        """Returns each batch's plays, or raises the first failure."""
        store = self._store
        ready = {i: p for i, b in enumerate(batches) if store and (p := store.get(b))}
        self._elsewhere += sum(map(len, ready.values()))
        if self._pool:
            due = [index for index in range(len(batches)) if index not in ready]
            arriving = self._pool.perform([batches[index] for index in due])
            with contextlib.closing(arriving):
                for place, plays in arriving:
                    ready[due[place]] = self._kept(batches[due[place]], plays)
                    self._elsewhere += len(plays)
        # The structure learns its states in the order of the batches, whoever ran them.
        return [
            self._adopted(ready[index])
            if index in ready
            else self._kept(batch, perform(batch, self._simulator, store is not None))
            for index, batch in enumerate(batches)
        ]

    def _kept(self, batch: Batch, plays: Plays) -> Plays:
        if self._store and len(plays):
            self._store.put(batch, plays)
        if plays.error:
            raise plays.error
        check()
        return plays

    def _adopted(self, plays: Plays) -> Plays:
        observations = self._simulator.structure.adopt(plays.states, plays.observations)
        return dataclasses.replace(plays, observations=observations)
