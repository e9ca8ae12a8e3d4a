"""A user's own simulator, and the kind that plays by a structure file's rules."""

import abc
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError, check_integer
from ...core.events import Events
from ...core.plays import Traces, padded
from ...core.rules import Profile, Structure
from ...core.simulator import Play, Seed, SimulatorError
from ..failures import FAILURES, alarm, cause_of
from .referee import Referee
from .roles import structure_of
from .spec import Spec

_BATCH = 1000
Outcome = tuple[Sequence[int], list[float]]
"""A play's history and payoffs."""


class SeededSimulator(abc.ABC):
    """A `Simulator` that gives each play its own seed, so a failure can be rerun."""

    events: Events = None
    batch_size = 50

    def __init__(self, structure: Structure, timeout: float) -> None:
        self.structure, self.plays, self._timeout = structure, 0, timeout

    def sample(self, profile: Profile, count: int, seed: Seed) -> Traces:
        """Plays a profile `count` times. The same seed gives the same traces."""
        seeds = np.random.default_rng(seed).integers(
            2**31, size=check_integer("count", count, 1)
        )
        return self._traces(profile, self._play_all(profile, seeds.tolist()))

    def play(self, profile: Profile, rng: np.random.Generator) -> Play:
        """Plays once."""
        history, payoffs = self._play_all(profile, [int(rng.integers(2**31))])[0]
        return history, np.array(payoffs)

    def close(self) -> None:  # noqa: B027
        """Frees whatever the simulator holds."""

    @abc.abstractmethod
    def _run(self, profile: Profile, seeds: Sequence[int]) -> Iterator[Outcome]:
        """Yields a play for each seed."""

    def _play_all(self, profile: Profile, seeds: Sequence[int]) -> list[Outcome]:
        done: list[Outcome] = []
        try:
            for start in range(0, len(seeds), _BATCH):
                for play in self._run(profile, seeds[start : start + _BATCH]):
                    done.append(play)
                    self.plays += 1
        except KeyboardInterrupt as interrupt:
            vars(interrupt)["traces"] = self._traces(profile, done) if done else None
            raise
        except FAILURES as error:
            kept = self._traces(profile, done) if done else None
            cause = cause_of(error, self._timeout)
            raise SimulatorError(cause, seeds[len(done)], kept) from error
        return done

    def _traces(self, profile: Profile, plays: Sequence[Outcome]) -> Traces:
        histories, payoffs = zip(*plays, strict=True)
        return Traces(profile, padded(histories), np.array(payoffs))


class OutsideSimulator(SeededSimulator):
    """One whose plays a referee checks against a structure file."""

    def __init__(self, spec: Spec, timeout: float) -> None:
        for step in spec.steps:
            if step.player is not None and not step.lists_values:
                raise InputError(
                    f"{spec.name}: step {step.name!r} needs 'actions' for a simulator"
                )
        self._steps = structure_of(spec)
        super().__init__(self._steps, timeout)


class CallableSimulator(OutsideSimulator):
    """Calls `function(strategies, rng)`, which returns observations and payoffs."""

    def __init__(
        self, function: Callable[..., Any], spec: Spec, timeout: float
    ) -> None:
        super().__init__(spec, timeout)
        self._function = function

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._function, self._steps.spec, self._timeout)

    def _run(self, profile: Profile, seeds: Sequence[int]) -> Iterator[Outcome]:
        with alarm() as start_clock:
            for seed in seeds:
                referee = Referee(self._steps, profile, seed)
                strategies = referee.strategies()
                start_clock(self._timeout)
                result = self._function(strategies, np.random.default_rng(seed))
                start_clock(0)
                if not isinstance(result, tuple | list) or len(result) != 2:
                    raise InputError(
                        f"it must return (observations, payoffs), not {result!r:.80}"
                    )
                yield referee.finish(*result)
