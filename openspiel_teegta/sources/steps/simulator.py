"""A user's own simulator, and the kind that plays by a structure file's rules."""

import abc
import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError, check_integer
from ...core.events import Events
from ...core.plays import Traces, padded
from ...core.rules import Profile, Structure
from ...core.simulator import Play, Seed, SimulatorError
from ..failures import FAILURES, alarm, awaited, cause_of, watched
from .referee import Referee
from .roles import structure_of
from .spec import Spec

_BATCH = 1000
Outcome = tuple[Sequence[int], list[float]]
"""A play's history and payoffs."""


def play_seeds(seed: Seed, count: int) -> list[int]:
    """Returns the seeds of some plays."""
    return np.random.default_rng(seed).integers(2**31, size=count).tolist()


class SeededSimulator(abc.ABC):
    """A `Simulator` that gives each play its own seed, so a failure can be rerun.

    `copy.copy` gives another, which has met no state.

    Attributes:
        is_watched: Whether plays get a thread, so that one that hangs can be left.
    """

    events: Events = None
    batch_size, is_watched = 50, False

    def __init__(self, structure: Structure, timeout: float) -> None:
        self.structure, self.plays, self._timeout = structure, 0, timeout
        self._so_far: Sequence[int] = ()  # The observations of the play in progress.

    def sample(self, profile: Profile, count: int, seed: Seed) -> Traces:
        """Plays a profile `count` times. The same seed gives the same traces."""
        return self.play_seeds(
            profile, play_seeds(seed, check_integer("count", count, 1))
        )

    def play_seeds(self, profile: Profile, seeds: Sequence[int]) -> Traces:
        """Plays a profile once with each seed."""
        return self._traces(profile, self._play_all(profile, seeds))

    def play(self, profile: Profile, rng: np.random.Generator) -> Play:
        """Plays once."""
        history, payoffs = self._play_all(profile, [int(rng.integers(2**31))])[0]
        return history, np.array(payoffs)

    def close(self) -> None:  # noqa: B027
        """Frees whatever the simulator holds."""

    @abc.abstractmethod
    def _run(self, profile: Profile, seeds: Sequence[int]) -> Iterator[Outcome]:
        """Yields a play for each seed."""

    def _counted(self, profile: Profile, seeds: Sequence[int]) -> Iterator[Outcome]:
        for play in self._run(profile, seeds):
            self.plays += 1
            yield play

    def _play_all(self, profile: Profile, seeds: Sequence[int]) -> list[Outcome]:
        done: list[Outcome] = []
        try:
            for start in range(0, len(seeds), _BATCH):
                plays = self._counted(profile, seeds[start : start + _BATCH])
                for play in watched(plays, self._timeout) if self.is_watched else plays:
                    done.append(play)
        except KeyboardInterrupt as interrupt:
            vars(interrupt)["traces"] = self._traces(profile, done) if done else None
            raise
        except FAILURES as error:
            kept = self._traces(profile, done) if done else None
            failure = SimulatorError(
                cause_of(error, self._timeout), seeds[len(done)], kept
            )
            failure.moves = self._moves()
            raise failure from error
        return done

    def _moves(self) -> dict[str, Any]:
        return self.structure.moves(self._so_far)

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

    def _referee(self, profile: Profile, seed: int) -> Referee:
        referee = Referee(self._steps, profile, seed)
        self._so_far = referee.wide_row
        return referee

    def _moves(self) -> dict[str, Any]:
        row = self._so_far
        return self._steps.moves(self._steps.history(row)) if row else {}


class CallableSimulator(OutsideSimulator):
    """Calls `function(strategies, rng)`, which may be an `async def`."""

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
                referee = self._referee(profile, seed)
                strategies = referee.strategies()
                start_clock(self._timeout)
                result = self._function(strategies, np.random.default_rng(seed))
                start_clock(0)
                if inspect.isawaitable(result):
                    result = awaited(result, self._timeout)
                if not isinstance(result, tuple | list) or len(result) != 2:
                    raise InputError(
                        f"it must return (observations, payoffs), not {result!r:.80}"
                    )
                yield referee.finish(*result)
