"""A user's own simulator, which plays by the rules of a structure file."""

import abc
import contextlib
import functools
import signal
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, check_integer
from ..loading.spec import Spec
from ..structure.roles import RoleStructure, structure_of
from ..trees.base import Profile, Structure
from ..trees.events import Events
from .base import Play, Seed, SimulatorError
from .referee import Referee
from .role_referee import RoleReferee
from .traces import Traces, padded

DEFAULT_TIMEOUT = 300.0
_BATCH = 1000
_Play = tuple[tuple[int, ...], list[float]]


class OutsideSimulator(abc.ABC):
    """A `Simulator` that gives each play its own seed, so a failure can be rerun."""

    events: Events = None
    batch_size = 50

    def __init__(self, spec: Spec, timeout: float) -> None:
        for step in spec.steps:
            if step.player is not None and not step.lists_values:
                raise InputError(
                    f"{spec.name}: step {step.name!r} needs 'actions' for a simulator"
                )
        self._steps = structure_of(spec)
        self.structure: Structure = self._steps
        self.plays = 0
        self._timeout = timeout

    def sample(self, profile: Profile, count: int, seed: Seed) -> Traces:
        """Plays a profile `count` times. The same seed gives the same traces."""
        seeds = np.random.default_rng(seed).integers(
            2**31, size=check_integer("count", count, 1)
        )
        return _traces(profile, self._play_all(profile, seeds.tolist()))

    def play(self, profile: Profile, rng: np.random.Generator) -> Play:
        """Plays once."""
        history, payoffs = self._play_all(profile, [int(rng.integers(2**31))])[0]
        return history, np.array(payoffs)

    def close(self) -> None:  # noqa: B027
        """Frees whatever the simulator holds."""

    @abc.abstractmethod
    def _run(self, profile: Profile, seeds: Sequence[int]) -> Iterator[_Play]:
        """Yields a play for each seed."""

    def _referee(self, profile: Profile, seed: int) -> Referee | RoleReferee:
        if isinstance(self._steps, RoleStructure):
            return RoleReferee(self._steps, profile, seed)
        return Referee(self._steps, profile, seed)

    def _play_all(self, profile: Profile, seeds: Sequence[int]) -> list[_Play]:
        done: list[_Play] = []
        try:
            for start in range(0, len(seeds), _BATCH):
                for play in self._run(profile, seeds[start : start + _BATCH]):
                    done.append(play)
                    self.plays += 1
        except KeyboardInterrupt as interrupt:
            vars(interrupt)["traces"] = _traces(profile, done) if done else None
            raise
        except (Exception, SystemExit, _TimeUp) as error:
            kept = _traces(profile, done) if done else None
            raise SimulatorError(self._cause(error), seeds[len(done)], kept) from error
        return done

    def _cause(self, error: BaseException) -> str:
        if isinstance(error, _TimeUp):
            return f"a play took longer than the timeout of {self._timeout:g} s"
        if isinstance(error, InputError):
            return str(error)
        place = traceback.extract_tb(error.__traceback__)[-1]
        return f"it raised {error!r:.300} at {place.filename}, line {place.lineno}"


def _traces(profile: Profile, plays: Sequence[_Play]) -> Traces:
    histories, payoffs = zip(*plays, strict=True)
    return Traces(profile, padded(histories), np.array(payoffs))


class _TimeUp(BaseException):
    """Not an `Exception`, so that the simulator's own handlers let it through."""


class CallableSimulator(OutsideSimulator):
    """Calls `function(strategies, rng)`, which returns observations and payoffs."""

    def __init__(
        self, function: Callable[..., Any], spec: Spec, timeout: float
    ) -> None:
        super().__init__(spec, timeout)
        self._function = function

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._function, self._steps.spec, self._timeout)

    def _run(self, profile: Profile, seeds: Sequence[int]) -> Iterator[_Play]:
        with _alarm() as start_clock:
            for seed in seeds:
                referee = self._referee(profile, seed)
                strategies = referee.strategies()
                start_clock(self._timeout)
                result = self._function(strategies, np.random.default_rng(seed))
                start_clock(0)
                if not isinstance(result, tuple | list) or len(result) != 2:
                    raise InputError(
                        f"it must return (observations, payoffs), not {result!r:.80}"
                    )
                yield referee.finish(*result)


@contextlib.contextmanager
def _alarm() -> Iterator[Callable[[float], object]]:
    """Yields a function that sets the seconds until `_TimeUp`, or with 0 cancels it.

    Python delivers signals to the main thread only, and there is one timer. In another
    thread, or when the timer is taken, the function does nothing.
    """
    usable = (
        hasattr(signal, "setitimer")
        and threading.current_thread() is threading.main_thread()
    )
    if not usable or signal.getitimer(signal.ITIMER_REAL)[0]:
        yield lambda seconds: None
        return

    def ring(*_: object) -> None:
        raise _TimeUp

    previous = signal.signal(signal.SIGALRM, ring)
    try:
        yield functools.partial(signal.setitimer, signal.ITIMER_REAL)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
