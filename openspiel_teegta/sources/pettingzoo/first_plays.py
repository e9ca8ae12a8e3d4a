"""An environment's first plays, which check its seeding and show its `Traits`."""

import collections
import copy
import dataclasses
import functools
import math
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...core.errors import InputError
from ...core.limits import Limits
from ...core.plays import Failure
from ...core.scales import common_sum
from ...core.simulator import SimulatorError, playing
from ...interrupts import check
from ..failures import FAILURES, alarm, cause_of
from .actions import Legal
from .observations import possibilities, text_of
from .spec import Traits
from .stepping import Act, Stepper

# About the most leaves that a usual budget lets the planner cover. More would keep
# larger games on a table, which approximates less than a network but needs more plays.
MOST_LEAVES = 20_000
# For each so many plays of its total a run repeats two more, and makes eight more to
# see the traits, up to some times that. More give surer traits, and cost budget.
_PLAYS_PER_REPEAT, _PLAYS_PER_LOOK, _MOST_EFFORT = 50, 250, 4
_Made = TypeVar("_Made")


class _UnrepeatedError(InputError):
    """No further try would help."""


class _RecordedMove(NamedTuple):
    player: int
    sight: tuple[str, Legal | None]
    action: Any


class _RecordedPlay(NamedTuple):
    seed: int
    moves: list[_RecordedMove]
    payoffs: list[float]


@dataclasses.dataclass(eq=False)
class FirstPlays:
    """Makes at most 42 plays, or 10 with policies, and fewer within a small total.

    Attributes:
        stepper: The environment.
        timeout: The most seconds for a play.
        limits: The run's total, and what becomes of failures.
        rng: Draws the seeds.
        afford: Raises `InputError` unless the run can spare so many failed calls.
        count: The good plays so far.
        failures: The other calls.
    """

    stepper: Stepper
    timeout: float
    limits: Limits
    rng: np.random.Generator
    afford: Callable[[int], Any]
    count: int = 0
    failures: list[Failure] = dataclasses.field(default_factory=list)

    def planned(self, has_policies: bool) -> int:
        """Returns how many plays it is going to make."""
        looks = 0 if has_policies else 8 * self._effort(_PLAYS_PER_LOOK)
        return 2 + 2 * self._effort(_PLAYS_PER_REPEAT) + looks

    def with_policies(self, acting: Callable[[int], Act]) -> Traits:
        """Returns the traits, given the agents for a play with some seed."""
        plays = self._each(self._seeds(2), lambda seed: self._play(seed, acting(seed)))
        self._check_seeding(plays)
        return Traits(self.count)

    def with_actions(self) -> Traits:
        """Returns the traits of an environment whose actions are all listed."""
        effort = self._effort(_PLAYS_PER_LOOK)
        seeds, (same, *others) = self._seeds(6 * effort + 1), self._seeds(2 * effort)
        # The seed varies or the actions do, which tells the two kinds of branch apart.
        dealt = self._each(seeds, lambda seed: self._random(seed, same))
        self._check_seeding(dealt[:2])
        varied = dealt[:1] + self._each(
            others, lambda each: self._random(dealt[0].seed, each)
        )
        can_peek = all(map(self._survives_peeking, dealt[:2]))
        plays = dealt + varied[1:]
        widths = [
            math.prod(float(len(m.sight[1] or "x")) for m in p.moves) for p in varied
        ]
        is_certain = len({_sights(play) for play in dealt}) == 1
        beginnings = {_sights(play)[:1] for play in dealt}
        return Traits(
            self.count,
            is_small=sum(widths) / len(widths) * self._deals(dealt) <= MOST_LEAVES,
            is_open=is_certain and not self.stepper.is_parallel and _tells_all(varied),
            is_constant_sum=common_sum(np.array([p.payoffs for p in plays]))
            is not None,
            repeats=len(beginnings) < len(dealt),
            can_peek=can_peek,
            length=sum(len(play.moves) for play in plays) / len(plays),
        )

    def _effort(self, plays: int) -> int:
        total = self.limits.total
        effort = total // plays if total else _MOST_EFFORT
        return min(max(effort, 1), _MOST_EFFORT)

    def _seeds(self, count: int) -> list[int]:
        return self.rng.integers(2**31, size=count).tolist()

    def _each(
        self, seeds: Sequence[int], play: Callable[[int], _RecordedPlay]
    ) -> list[_RecordedPlay]:
        """Returns a play for each seed, or for a new one where that is given up."""
        plays = []
        for seed in seeds:
            while not (made := self._tried(functools.partial(play, seed))):
                (seed,) = self._seeds(1)
            plays.append(made)
        return plays

    def _tried(self, attempt: Callable[[], _Made]) -> _Made | None:
        """Returns what an attempt does, or None if it may be given up."""
        limits = self.limits
        for tries in range(limits.retries + 1):
            started = time.monotonic()
            try:
                return attempt()
            except SimulatorError as error:
                if isinstance(error.__cause__, _UnrepeatedError):
                    raise
                is_final, self.count = tries == limits.retries, self.count - 1
                self.failures.append(
                    Failure(0, error.seed, {}, error.args[0], is_final)
                )
                lost = sum(failure.is_final for failure in self.failures)
                if is_final and not limits.tolerates(lost, self.count):
                    error.advice = limits.advice(lost)
                    raise
                self.afford(len(self.failures))
                time.sleep(
                    0 if is_final else limits.pause(tries, time.monotonic() - started)
                )
        return None

    def _play(self, seed: int, act: Act, peeks: bool = False) -> _RecordedPlay:
        moves: list[_RecordedMove] = []

        def noting(player: int, observation: Any, legal: Legal | None, _: str) -> Any:
            sight = _seen(observation), legal
            action = act(player, observation, legal, "")
            moves.append(_RecordedMove(player, sight, copy.deepcopy(action)))
            return action

        check()
        self.count += 1
        with playing("one of the first plays"), alarm() as start_clock:
            try:
                start_clock(self.timeout)
                return _RecordedPlay(
                    seed, moves, self.stepper.play(seed, noting, peeks)
                )
            except FAILURES as error:
                raise SimulatorError(cause_of(error, self.timeout), seed) from error

    def _random(self, seed: int, action_seed: int) -> _RecordedPlay:
        rng, spec = np.random.default_rng(action_seed), self.stepper.spec

        def act(player: int, _: Any, legal: Legal | None, __: str) -> Any:
            number = legal[int(rng.random() * len(legal))] if legal else 0
            return spec.actions_of(player).value(number)

        return self._play(seed, act)

    def _check_seeding(self, plays: list[_RecordedPlay]) -> None:
        """By turns, so that whatever one play leaves behind for the next shows too."""
        for play in plays * self._effort(_PLAYS_PER_REPEAT):
            self._tried(functools.partial(self._repeat, play))

    def _repeat(self, play: _RecordedPlay, peeks: bool = False) -> None:
        script = iter(enumerate(play.moves))

        def act(player: int, observation: Any, legal: Legal | None, _: str) -> Any:
            number, move = next(script, (len(play.moves), None))
            if move is None or move[:2] != (player, (_seen(observation), legal)):
                raise _unrepeated(f"move {number} came with another observation")
            return copy.deepcopy(move.action)

        again = self._play(play.seed, act, peeks)
        if len(again.moves) < len(play.moves):
            problem = "it ended sooner"
        elif not np.allclose(again.payoffs, play.payoffs, 1e-6, 0):
            problem = f"the payoffs were {play.payoffs}, and then {again.payoffs}"
        else:
            return
        with playing("one of the first plays"):
            cause = _unrepeated(problem)
            raise SimulatorError(str(cause), play.seed) from cause

    def _survives_peeking(self, play: _RecordedPlay) -> bool:
        try:
            self._repeat(play, peeks=True)
        except SimulatorError:
            return False
        return True

    def _deals(self, plays: Sequence[_RecordedPlay]) -> float:
        """Returns about how many histories chance can give an agent (Chao, 1984)."""
        most = 1.0
        for player, space in enumerate(self.stepper.observation_spaces()):
            counts = collections.Counter(_sights(play, player) for play in plays)
            times = collections.Counter(counts.values())
            found = len(counts) + times[1] * (times[1] - 1) / (2 * times[2] + 2)
            if len(counts) == len(plays):
                found = math.prod([possibilities(space)] * max(map(len, counts)))
            most = max(most, found)
        return most


def _sights(play: _RecordedPlay, player: int | None = None) -> tuple[Any, ...]:
    return tuple(move[:2] for move in play.moves if player in (None, move.player))


def _tells_all(plays: Sequence[_RecordedPlay]) -> bool:
    """Returns whether no agent had one history of its own in two different plays."""
    pasts: dict[int, int] = {}
    for play in plays:
        past, own = 0, collections.defaultdict[int, int](int)
        for player, sight, action in play.moves:
            known = hash((own[player], player, sight))
            if pasts.setdefault(known, past) != past:
                return False
            own[player], past = (hash((x, text_of(action))) for x in (known, past))
    return True


def _unrepeated(problem: str) -> InputError:
    return _UnrepeatedError(
        "the environment ignores its seed: when the play was repeated with the same "
        f"actions, {problem}. All of its randomness has to follow from reset(seed=...)"
    )


def _seen(observation: Any) -> str:
    try:
        return text_of(observation)
    except InputError:
        return ""  # It may still serve the user's own policies.
