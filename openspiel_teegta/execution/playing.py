"""Serves a batch of requests on a simulator."""

import numpy as np

from ..core.errors import InputError
from ..core.plays import Plays, Traces, joined, padded
from ..core.requests import Batch, Mixed, Request, deviated, players_of
from ..core.rules import InformationState, Profile, Strategy
from ..core.simulator import Play, Seed, Simulator, SimulatorError, playing
from ..core.turns import is_learned


def perform(batch: Batch, simulator: Simulator, describe: bool) -> Plays:
    """Returns a batch's plays, also if it fails. `describe` adds the states met."""
    structure = simulator.structure
    describe = describe and not structure.is_listed
    recording = _Recording(simulator, describe)
    result, failure = None, None
    try:
        for request in batch.requests:
            with playing(request.about):
                result = (request.routine or _serve)(recording, request)
    except (SimulatorError, KeyboardInterrupt) as error:
        # Plays are expensive, so those that were finished are handed over too.
        recording.keep(vars(error).pop("traces", None))
        failure = error
    made, met = recording.traces(), recording.states.values()
    return Plays(
        *((), made.observations, made.payoffs, simulator.events),
        turns=made.turns,
        result=result,
        states=structure.describe(met, [made.observations]) if describe else None,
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


class _Recording:
    """A `Simulator` that passes calls on, and keeps their plays."""

    def __init__(self, simulator: Simulator, watch: bool) -> None:
        self.structure, self.events = simulator.structure, simulator.events
        self.plays = 0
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
            histories, payoffs = zip(*self._plays, strict=True)
            self.keep(Traces((), padded(histories), np.array(payoffs), self.events))
        if not self._traces:
            rows = np.zeros((0, len(self.events or ())), int)
            return Traces((), rows, np.zeros((0, self.structure.num_players)))
        return joined(self._traces)

    def _watched(self, profile: Profile) -> Profile:
        def watched(strategy: Strategy) -> Strategy:
            return lambda state: strategy(self.states.setdefault(id(state), state))

        # Learned policies leave the structure as it is, and have `turns` instead.
        is_watched = self._watch and not is_learned(profile)
        return tuple(map(watched, profile)) if is_watched else profile
