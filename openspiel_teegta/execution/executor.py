"""Batches of plays: the unit that a worker makes, and that a run stores as it comes."""

import contextlib
import dataclasses
from collections.abc import Generator, Sequence
from typing import Any, Protocol

import numpy as np

from ..core.errors import InputError
from ..core.events import Events
from ..core.plays import Traces, joined, padded
from ..core.rules import InformationState, Profile, Strategy
from ..core.simulator import Play, Seed, Simulator, SimulatorError
from ..core.turns import Turns
from ..interrupts import check
from ..methods.neural.policy import is_learned

DEFAULT_BATCH_SIZE = 1000


@dataclasses.dataclass(frozen=True, eq=False)
class Batch:
    """The plays of one task.

    Attributes:
        observations: (n, width) as in `Traces`.
        payoffs: (n, players).
        findings: What the task returned, as plain values.
        states: The states that the plays met, as the structure describes them.
        error: What ended the task early, if anything did.
        turns: As in `Traces`.
    """

    observations: np.ndarray
    payoffs: np.ndarray
    findings: Any = None
    states: Any = None
    error: BaseException | None = None
    turns: Turns | None = None

    def traces(self, events: Events) -> Traces:
        """Returns the plays, without their strategies."""
        return Traces((), self.observations, self.payoffs, events, turns=self.turns)


class Task(Protocol):
    """Some plays to make. They depend on the task alone, wherever it is performed."""

    @property
    def name(self) -> str:
        """Unique within a run, and fit for a file."""

    @property
    def order(self) -> Any:
        """Plain values that tell the task from another of the same name."""

    def __call__(self, simulator: Simulator) -> Any:
        """Makes the plays, and returns what it found as plain values."""


class Store(Protocol):
    """Keeps batches, so that a run that was stopped need not make them again."""

    def get(self, task: Task) -> Batch | None:
        """Returns a task's batch, if it is there."""

    def put(self, task: Task, batch: Batch) -> None:
        """Keeps a batch. One that ended in an error is not returned by `get`."""


class Pool(Protocol):
    """Performs tasks in other processes."""

    def perform(
        self, tasks: Sequence[Task]
    ) -> Generator[tuple[int, Batch], None, None]:
        """Yields the index of each task with its batch, as they are finished."""


def perform(task: Task, simulator: Simulator, describe: bool) -> Batch:
    """Returns a task's plays, also if it fails. `describe` adds the states met."""
    structure = simulator.structure
    describe = describe and not structure.is_listed
    recording = _Recording(simulator, describe)
    findings, failure = None, None
    try:
        findings = task(recording)
    except (SimulatorError, KeyboardInterrupt) as error:
        # Plays are expensive, so those that were finished are handed over too.
        recording.keep(vars(error).pop("traces", None))
        failure = error
    plays, met = recording.traces(), recording.states.values()
    states = structure.describe(met, [plays.observations]) if describe else None
    return Batch(
        plays.observations, plays.payoffs, findings, states, failure, plays.turns
    )


class Dispatcher:
    """Gets batches from the store, from workers, or from the simulator at hand.

    Attributes:
        simulator: The simulator.
        batch_size: The most plays to ask for in one task.
    """

    def __init__(
        self, simulator: Simulator, store: Store | None = None, pool: Pool | None = None
    ) -> None:
        self.simulator, self._store, self._pool = simulator, store, pool
        self.batch_size: int = getattr(simulator, "batch_size", DEFAULT_BATCH_SIZE)
        self._elsewhere = -simulator.plays

    @property
    def plays(self) -> int:
        """How many plays it has had so far, wherever they came from."""
        return self.simulator.plays + self._elsewhere

    def run(self, tasks: Sequence[Task]) -> list[Batch]:
        """Returns each task's batch, or raises the first failure."""
        store = self._store
        ready = {i: b for i, t in enumerate(tasks) if store and (b := store.get(t))}
        self._elsewhere += sum(len(batch.payoffs) for batch in ready.values())
        if self._pool:
            due = [index for index in range(len(tasks)) if index not in ready]
            batches = self._pool.perform([tasks[index] for index in due])
            with contextlib.closing(batches):
                for place, batch in batches:
                    ready[due[place]] = self._kept(tasks[due[place]], batch)
                    self._elsewhere += len(batch.payoffs)
        # The structure learns its states in the order of the tasks, whoever ran them.
        return [
            self._adopted(ready[index])
            if index in ready
            else self._kept(task, perform(task, self.simulator, store is not None))
            for index, task in enumerate(tasks)
        ]

    def _kept(self, task: Task, batch: Batch) -> Batch:
        if self._store and len(batch.payoffs):
            self._store.put(task, batch)
        if batch.error:
            raise batch.error
        check()
        return batch

    def _adopted(self, batch: Batch) -> Batch:
        observations = self.simulator.structure.adopt(batch.states, batch.observations)
        return dataclasses.replace(batch, observations=observations)


class _Recording:
    """A `Simulator` that passes calls on, and keeps their plays."""

    def __init__(self, simulator: Simulator, watch: bool) -> None:
        self.structure, self.events, self.plays = (
            simulator.structure,
            simulator.events,
            0,
        )
        self.states: dict[int, InformationState] = {}
        self._simulator, self._watch = simulator, watch
        self._traces: list[Traces] = []
        self._plays: list[Play] = []

    def sample(self, profile: Profile, count: int, seed: Seed) -> Traces:
        traces = self._simulator.sample(self._watched(profile), count, seed)
        if len(traces) != count:
            raise InputError(
                f"asked for {count} plays, the simulator made {len(traces)}"
            )
        self.keep(traces)
        return traces

    def play(self, profile: Profile, rng: np.random.Generator) -> Play:
        play = self._simulator.play(self._watched(profile), rng)
        if not isinstance(play, tuple) or len(play) != 2:
            raise InputError("a simulator's `play` must return (observations, payoffs)")
        self._plays.append(play)
        return play

    def keep(self, traces: Traces | None) -> None:
        self._traces += [traces] if traces else []

    def traces(self) -> Traces:
        if self._plays:
            rows, payoffs = zip(*self._plays, strict=True)
            self.keep(Traces((), padded(rows), np.array(payoffs), self.events))
        if not self._traces:
            players = self.structure.num_players
            return Traces((), np.zeros((0, 0), int), np.zeros((0, players)))
        return joined(self._traces)

    def _watched(self, profile: Profile) -> Profile:
        def watched(strategy: Strategy) -> Strategy:
            return lambda state: strategy(self.states.setdefault(id(state), state))

        # Learned policies leave the structure as it is, and have `turns` instead.
        is_watched = self._watch and not is_learned(profile)
        return tuple(map(watched, profile)) if is_watched else profile
