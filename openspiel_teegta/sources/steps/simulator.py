"""A user's own simulator, and the kind that plays by a structure file's rules."""

import abc
import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError, check_integer
from ...core.events import Events
from ...core.measures import SEED, Reported, as_columns
from ...core.plays import Traces, padded
from ...core.rules import Profile, Structure
from ...core.simulator import Play, Seed, SimulatorError
from ..failures import FAILURES, alarm, awaited, cause_of, watched
from .referee import Referee
from .roles import structure_of
from .spec import Spec

_BATCH = 1000
Outcome = tuple[Sequence[int], list[float], Reported]
"""A play's history, payoffs and measures."""


def play_seeds(seed: Seed, count: int) -> list[int]:
    """Returns the seeds of some plays."""
    return np.random.default_rng(seed).integers(2**31, size=count).tolist()


class SeededSimulator(abc.ABC):
    """A `Simulator` that gives each play its own seed, so a failure can be rerun.

    `copy.copy` gives another, which has met no state.

    Attributes:
        is_watched: Whether plays get a thread, so that one that hangs can be left.
        last_measures: Those of the latest call of `play`.
    """

    events: Events = None
    batch_size, is_watched = 50, False

    def __init__(self, structure: Structure, timeout: float) -> None:
        self.structure, self.plays, self._timeout = structure, 0, timeout
        self._so_far: Sequence[int] = ()  # The observations of the play in progress.
        self._parameters: tuple[int, ...] = ()  # Its values' ids.
        self.last_measures: Reported = {}

    def sample(self, profile: Profile, count: int, seed: Seed) -> Traces:
        """Plays a profile `count` times. The same seed gives the same traces."""
        return self.play_seeds(
            profile, play_seeds(seed, check_integer("count", count, 1))
        )

    def play_seeds(
        self, profile: Profile, seeds: Sequence[int], parameters: tuple[int, ...] = ()
    ) -> Traces:
        """Plays a profile once with each seed, at the values with these ids."""
        self._parameters = parameters
        return self._traces(profile, self._play_all(profile, seeds))

    def play(self, profile: Profile, rng: np.random.Generator) -> Play:
        """Plays once."""
        seed = int(rng.integers(2**31))
        history, payoffs, self.last_measures = self._play_all(profile, [seed])[0]
        return history, np.array(payoffs)

    def close(self) -> None:  # noqa: B027
        """Frees whatever the simulator holds."""

    @abc.abstractmethod
    def _run(self, profile: Profile, seeds: Sequence[int]) -> Iterator[Outcome]:
        """Yields a play for each seed."""

    def _counted(self, profile: Profile, seeds: Sequence[int]) -> Iterator[Outcome]:
        for number, play in enumerate(self._run(profile, seeds)):
            self.plays += 1
            if self._parameters:
                play[2][SEED] = seeds[number]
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
            failure.moves, failure.values = self._moves(), self._values()
            raise failure from error
        return done

    def _moves(self) -> dict[str, Any]:
        return self.structure.moves(self._so_far)

    def _values(self) -> str:
        return ""

    def _traces(self, profile: Profile, plays: Sequence[Outcome]) -> Traces:
        histories, payoffs, measures = zip(*plays, strict=True)
        return Traces(
            profile, padded(histories), np.array(payoffs), measures=as_columns(measures)
        )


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
        referee = Referee(self._steps, profile, seed, self._parameters)
        self._so_far = referee.wide_row
        return referee

    def _moves(self) -> dict[str, Any]:
        row = self._so_far
        return self._steps.moves(self._steps.history(row)) if row else {}

    def _values(self) -> str:
        return self._steps.at(self._parameters).parameter_facts * bool(self._parameters)


class CallableSimulator(OutsideSimulator):
    """Calls `function(strategies, rng, **parameters)`, which may be an `async def`."""

    def __init__(
        self, function: Callable[..., Any], spec: Spec, timeout: float
    ) -> None:
        super().__init__(spec, timeout)
        self._function = function
        _check_keywords(function, spec)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._function, self._steps.spec, self._timeout)

    def _run(self, profile: Profile, seeds: Sequence[int]) -> Iterator[Outcome]:
        parameters = self._steps.parameter_values(self._parameters)
        with alarm() as start_clock:
            for seed in seeds:
                referee = self._referee(profile, seed)
                strategies, rng = referee.strategies(), np.random.default_rng(seed)
                start_clock(self._timeout)
                result = self._function(strategies, rng, **parameters)
                start_clock(0)
                if inspect.isawaitable(result):
                    result = awaited(result, self._timeout)
                if not isinstance(result, tuple | list) or len(result) not in (2, 3):
                    raise InputError(
                        "it must return (observations, payoffs), and any measures as "
                        f"a third item, not {result!r:.80}"
                    )
                yield referee.finish(*result)


def _check_keywords(function: Callable[..., Any], spec: Spec) -> None:
    """Refuses a parameter that the function cannot be given."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # It is compiled, and the first play will tell.
        return
    for name in spec.parameters:
        try:
            signature.bind_partial(None, None, **{name: None})
        except TypeError:
            raise InputError(
                f"{spec.name} has the parameter {name!r}, which the simulator does not "
                f"take: its arguments are {list(signature.parameters)}. Each parameter "
                "is passed as a keyword, after the strategies and the generator"
            ) from None
