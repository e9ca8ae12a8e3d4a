"""Makes the plays of a batch, or some of them, on a simulator.

A `SeededSimulator`'s batch can be split anywhere, as each of its plays has a seed. A
routine's plays depend on each other, so it starts over for each part, is shown its
earlier plays again, and is stopped when the part is done.
"""

import collections
import contextlib
import dataclasses
import itertools
import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InputError
from ..core.measures import Reported, as_columns
from ..core.plays import Plays, Traces, joined, no_plays, padded
from ..core.requests import Batch, LostPlayError, Mixed, Request, deviated, players_of
from ..core.rules import InformationState, Profile, Strategy
from ..core.simulator import Play, Seed, Simulator, SimulatorError, playing
from ..core.turns import is_learned
from ..sources.steps.simulator import SeededSimulator, play_seeds


class Job(NamedTuple):
    """A batch's plays from one place on: so many at most, or else all.

    Attributes:
        earlier: For a routine, its parts so far. None stands for a failed play.
    """

    batch: Batch
    start: int = 0
    most: int | None = None
    earlier: Sequence[Plays | None] = ()


class _PartDone(BaseException):
    """Stops a routine."""


def size_of(batch: Batch, simulator: Simulator) -> int | None:
    """Returns the number of a batch's plays, if they can be made in any order."""
    if not isinstance(simulator, SeededSimulator) or batch.requests[0].routine:
        return None
    return sum(r.count * (len(r.deviations) + 1) for r in batch.requests)


def perform(job: Job, simulator: Simulator, describe: bool) -> Plays:
    """Returns a job's plays, also if one fails. `describe` adds the states met."""
    structure, requests = simulator.structure, job.batch.requests
    describe = describe and not structure.is_listed
    is_split, result, failure = isinstance(simulator, SeededSimulator), None, None
    is_routine = is_split and bool(requests[0].routine)
    recording = (
        _Resuming(simulator, job) if is_routine else _Recording(simulator, describe)
    )
    is_open, started = False, time.monotonic()
    try:
        if is_split and not is_routine:
            _serve_part(recording, job)
        for request in requests if is_routine or not is_split else ():
            with playing(request.about):
                result = (request.routine or _serve)(recording, request)
    except _PartDone:
        is_open = True
    except (SimulatorError, KeyboardInterrupt) as error:
        # Plays are expensive, so those that were finished are handed over too.
        recording.keep(vars(error).pop("traces", None))
        failure, is_open = error, True
    made = recording.traces()
    # What only a failed play has met must not depend on how the batch was split.
    met = [state for play, state in list(recording.states.values()) if play < len(made)]
    calls = None
    if is_routine and (is_open or job.start):
        calls, describe = [recording.calls[i] for i in range(len(made))], True
    return Plays.of(
        dataclasses.replace(made, events=simulator.events),
        result=result,
        states=structure.describe(met, [made.observations]) if describe else None,
        is_open=is_open,
        calls=calls,
        seconds=time.monotonic() - started,
        error=failure,
    )


def _serve(simulator: Simulator, request: Request) -> None:
    if not isinstance(request.profile[0], Mixed):
        for profile in deviated(request.profile, request.deviations):
            simulator.sample(profile, request.count, request.seed)
        return
    rng = np.random.default_rng(request.seed)
    profiles = deviated(players_of(request.profile, rng), request.deviations)
    if not request.deviations:
        for _ in range(request.count):
            simulator.play(profiles[0], rng)
        return
    for seed in rng.integers(2**63, size=request.count).tolist():
        for profile in profiles:
            simulator.play(profile, np.random.default_rng(seed))


def _serve_part(recording: "_Recording", job: Job) -> None:
    """Makes the plays in the order that `_serve` would."""
    first = 0
    for request in job.batch.requests:
        profiles = deviated(request.profile, request.deviations)
        size = request.count * len(profiles)
        end = size if job.most is None else job.start + job.most - first
        wanted, first = slice(max(job.start - first, 0), max(end, 0)), first + size
        if not range(size)[wanted]:
            continue
        seeds, numbers = play_seeds(request.seed, request.count), range(len(profiles))
        seeds = seeds if request.common_seed is None else [request.common_seed]
        plays = [(number, seed) for number in numbers for seed in seeds]
        if isinstance(request.profile[0], Mixed):
            plays = [(number, seed) for seed in seeds for number in numbers]
        for number, own in itertools.groupby(plays[wanted], lambda play: play[0]):
            with playing(request.about):
                seeds = [seed for _, seed in own]
                recording.play_seeds(profiles[number], seeds, request.parameters)


class _Recording:
    """A `Simulator` that passes calls on, and keeps their plays."""

    def __init__(self, simulator: Any, watch: bool) -> None:
        self.structure, self.events = simulator.structure, simulator.events
        self.plays = 0
        self.states: dict[int, tuple[int, InformationState]] = {}  # With its play.
        self.calls: dict[int, list[Any]] = collections.defaultdict(list)
        self._simulator, self._watch, self._before = simulator, watch, simulator.plays
        self._traces: list[Traces] = []
        self._plays: list[Play] = []
        self._measures: list[Reported] = []

    def sample(self, profile: Profile, count: int, seed: Seed) -> Traces:
        traces = self._simulator.sample(self._watched(profile), count, seed)
        if len(traces) != count:
            raise InputError(
                f"asked for {count} plays, the simulator made {len(traces)}"
            )
        self.keep(traces)
        return traces

    def play_seeds(
        self, profile: Profile, seeds: Sequence[int], parameters: tuple[int, ...] = ()
    ) -> None:
        self.keep(self._simulator.play_seeds(self._watched(profile), seeds, parameters))

    def play(self, profile: Profile, rng: np.random.Generator) -> Play:
        play = self._simulator.play(self._watched(profile), rng)
        if not isinstance(play, tuple) or len(play) != 2:
            raise InputError("a simulator's `play` must return (observations, payoffs)")
        self._plays.append(play)
        self._measures.append(getattr(self._simulator, "last_measures", {}))
        return play

    def keep(self, traces: Traces | None) -> None:
        self._traces += [traces] if traces else []

    def traces(self) -> Traces:
        if self._plays:
            histories, payoffs = zip(*self._plays, strict=True)
            plays = padded(histories), np.array(payoffs), self.events
            self.keep(Traces((), *plays, measures=as_columns(self._measures)))
        return joined(
            [*self._traces, no_plays(self.structure.num_players, self.events)]
        )

    def _meet(self, state: InformationState) -> InformationState:
        if id(state) not in self.states:
            self.states[id(state)] = self._simulator.plays - self._before, state
        return state

    def _watched(self, profile: Profile) -> Profile:
        def watched(strategy: Strategy) -> Strategy:
            return lambda state: strategy(self._meet(state))

        # Learned policies leave the structure as it is, and have `turns` instead.
        is_watched = self._watch and not is_learned(profile)
        return tuple(map(watched, profile)) if is_watched else profile


class _Resuming(_Recording):
    """The same for a routine, which first gets the plays that it has made before."""

    def __init__(self, simulator: Simulator, job: Job) -> None:
        super().__init__(simulator, True)
        self._most = job.most or math.inf
        self._earlier: collections.deque[Any] = collections.deque()
        for part in job.earlier:
            if part is None:
                self._earlier.append(None)
                continue
            if part.states is not None:
                self.structure.adopt(part.states, part.observations)
            self._earlier += zip(part.calls or (), part.payoffs, strict=True)

    def sample(self, profile: Profile, count: int, seed: Seed) -> Any:
        seeds = play_seeds(seed, count)
        for _ in range(again := min(count, len(self._earlier))):
            with contextlib.suppress(LostPlayError):
                self._repeat(profile)
        if new := seeds[again:][: int(min(self._room(), count))]:
            self.play_seeds(profile, new)
        if again + len(new) < count:
            raise _PartDone

    def play(self, profile: Profile, rng: np.random.Generator) -> Play:
        if self._earlier:
            rng.integers(2**31)  # As the simulator did, for the play's seed.
            return (), self._repeat(profile)
        if not self._room():
            raise _PartDone
        return super().play(profile, rng)

    def _room(self) -> float:
        return self._most - (self._simulator.plays - self._before)

    def _repeat(self, profile: Profile) -> np.ndarray:
        if (play := self._earlier.popleft()) is None:
            raise LostPlayError
        for player, key in play[0]:
            profile[player](self.structure.known(player, key))
        return play[1]

    def _meet(self, state: InformationState) -> InformationState:
        play = self._simulator.plays - self._before
        self.calls[play].append((state.player, state.key))
        return super()._meet(state)
