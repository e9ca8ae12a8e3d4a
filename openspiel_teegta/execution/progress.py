"""One batch on its way: the plays that are there, have failed, or are due."""

import dataclasses
import math

from ..core.events import Events
from ..core.plays import Failure, Plays, joined, no_plays
from ..core.requests import Batch
from ..core.rules import Structure
from .playing import Job


class BatchProgress:
    """Plays are known by their place in the batch.

    Attributes:
        batch: The batch.
        size: Its plays, if they can be made in any order.
        parts: The plays so far, by the place of each part's first.
        failures: By place, in the order of their tries.
        running: How many of its jobs are under way.
    """

    def __init__(self, batch: Batch, size: int | None) -> None:
        self.batch, self.size, self.running = batch, size, 0
        self.parts: dict[int, Plays] = {}
        self.failures: dict[int, list[Failure]] = {}
        # By place, the time from which a play may start.
        self._due: dict[int, float] = dict.fromkeys(range(size or 1), 0.0)

    @property
    def is_done(self) -> bool:
        """Whether every play is there or given up."""
        return not (self._due or self.running)

    @property
    def ready_at(self) -> float:
        """When a job can next be taken."""
        return min(self._due.values(), default=math.inf)

    def take(self, now: float, most: int | None) -> Job | None:
        """Returns a job of some plays in a row, if one is due."""
        ready = [place for place, time in self._due.items() if time <= now]
        if not ready:
            return None
        start, count = min(ready), 1
        del self._due[start]
        self.running += 1
        if self.size is None:
            lost = dict.fromkeys(p for p, f in self.failures.items() if f[-1].is_final)
            earlier = [part for _, part in sorted((self.parts | lost).items())]
            return Job(self.batch, start, most, earlier)
        while count != most and self._due.get(start + count) == 0:
            del self._due[start + count]
            count += 1
        return Job(self.batch, start, count)

    def add(self, start: int, plays: Plays, asked: int = 0) -> None:
        """Notes a part. Those of the `asked` plays that it lacks are due again."""
        end = start + len(plays)
        if len(plays) or not plays.is_open:
            self.parts[start] = plays
        if self.size is None:
            self._due = {end: 0.0} if plays.is_open else {}
            return
        for place in range(start, end):
            self._due.pop(place, None)
        self._due |= dict.fromkeys(range(end, start + asked), 0.0)

    def fail(self, failure: Failure, retry_at: float) -> None:
        """Notes a failed call."""
        place = failure.place
        self.failures.setdefault(place, []).append(failure)
        if place in self._due and not failure.is_final:
            self._due[place] = retry_at
        elif self._due.pop(place, None) is not None and self.size is None:
            self._due[place + 1] = 0.0

    def plays(self, structure: Structure, events: Events) -> Plays:
        """Returns all, once the structure has learnt their states in their order."""
        parts = [adopted(part, structure) for _, part in sorted(self.parts.items())]
        whole = joined([*parts, no_plays(structure.num_players, events)])
        return Plays.of(
            dataclasses.replace(whole, events=events),
            result=parts[-1].result if parts else None,
            failures=[f for _, own in sorted(self.failures.items()) for f in own],
        )


def adopted(plays: Plays, structure: Structure) -> Plays:
    """Returns another simulator's plays in the terms of a structure."""
    if plays.states is None or not len(plays):
        return plays
    observations = structure.adopt(plays.states, plays.observations)
    return dataclasses.replace(plays, observations=observations, states=None)
