"""Turns requests for plays into tasks, and their batches into traces."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ..core.plays import Traces
from ..core.seeds import Stream, seeds
from ..core.simulator import Simulator, playing
from ..execution.executor import Dispatcher
from ..methods.tabular.sampling.base import Cell, Request

Part = list[tuple[Cell, Traces]]
"""Plays that reach the model together, by profile."""

# Parts have about this many plays, so memory does not grow with the budget.
_PART = 100_000


@dataclasses.dataclass(frozen=True, eq=False)
class _Sample:
    """A `Task`: plays of some profiles, each with its own seed."""

    name: str
    iteration: int
    requests: Sequence[tuple[Request, np.random.SeedSequence]]

    @property
    def order(self) -> Any:
        return [[*request.cell, request.plays] for request, _ in self.requests]

    def __call__(self, simulator: Simulator) -> None:
        for request, seed in self.requests:
            which = "a recombined profile"
            if min(request.cell) >= 0:
                which = f"profile {list(request.cell)}"
            with playing(f"{which} of iteration {self.iteration}"):
                simulator.sample(request.profile, request.plays, seed)


def simulate(
    dispatcher: Dispatcher,
    requests: Iterable[Request],
    seed: int,
    iteration: int,
    round_: int,
) -> Iterator[Part]:
    """Yields the plays of one round."""
    tasks: list[_Sample] = []
    batches = _batches(requests, dispatcher.batch_size, seed, iteration, round_)
    for number, batch in enumerate(batches):
        name = f"{iteration:04d}-sample-{round_}-{number:04d}"
        tasks.append(_Sample(name, iteration, batch))
        if len(tasks) * dispatcher.batch_size >= _PART:
            yield _part(dispatcher, tasks)
            tasks = []
    if tasks:
        yield _part(dispatcher, tasks)


def _batches(
    requests: Iterable[Request], size: int, seed: int, iteration: int, round_: int
) -> Iterator[list[tuple[Request, np.random.SeedSequence]]]:
    """Yields lists of requests for `size` plays in all, and then the rest."""
    batch, room = [], size
    for number, request in enumerate(requests):
        # Seeds go by profile, so that both models get the same plays from one seed.
        # A made-up profile has no cell, and goes by its place in the round.
        path = (
            request.cell
            if min(request.cell) >= 0
            else (number, *[0] * len(request.cell))
        )
        done = 0
        while plays := min(request.plays - done, room):
            key = seeds(seed, Stream.PLAYS, iteration, *path, done + (round_ << 30))
            batch.append((request._replace(plays=plays), key))
            done, room = done + plays, room - plays
            if not room:
                yield batch
                batch, room = [], size
    if batch:
        yield batch


def _part(dispatcher: Dispatcher, tasks: Sequence[_Sample]) -> Part:
    part: Part = []
    for task, batch in zip(tasks, dispatcher.run(tasks), strict=True):
        requests = [request for request, _ in task.requests]
        profiles = [each.profile if min(each.cell) >= 0 else () for each in requests]
        plays = batch.traces(dispatcher.simulator.events)
        pieces = plays.split(profiles, [each.plays for each in requests])
        part += zip([each.cell for each in requests], pieces, strict=True)
    return part
