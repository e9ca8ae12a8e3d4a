"""An environment's first plays, which check its seeding and show its `Traits`."""

import collections
import contextlib
import copy
import dataclasses
import functools
import math
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ...core.errors import InputError
from ...core.limits import Limits
from ...core.plays import Failure
from ...core.scales import common_sum
from ...core.simulator import SimulatorError, playing
from ...interrupts import check
from ..base import FirstCalls
from ..failures import FAILURES, alarm, cause_of
from ..steps.spec import MAX_PLAYERS
from .actions import Legal
from .masks import numbers_in
from .observations import possibilities, text_of
from .recorded import RecordedMove, RecordedPlay, digest_of
from .spec import Traits
from .stepping import Act, Stepper

# About the most leaves that a usual budget lets the planner cover. More would keep
# larger games on a table, which approximates less than a network but needs more plays.
MOST_LEAVES = 20_000
# For each so many plays of its total a run repeats two more, and makes eight more to
# see the traits, up to some times that. More give surer traits, and cost budget.
_PLAYS_PER_REPEAT, _PLAYS_PER_LOOK, _MOST_EFFORT = 50, 250, 4
# So many other seeds have to leave a play as it is before they count as ignored.
_OTHER_SEEDS = 8
_Made = TypeVar("_Made")


class _UnrepeatedError(InputError):
    """No further try would help."""


@dataclasses.dataclass(eq=False)
class FirstPlays:
    """Makes at most 42 plays, or 10 with policies, and fewer within a small total.

    An environment that has to be made afresh takes some more. What is found out about
    that and about the masks goes into the stepper's `spec`.

    Attributes:
        stepper: The environment.
        timeout: The most seconds for a play.
        limits: The run's total, and what becomes of failures.
        rng: Draws the seeds.
        afford: Raises `InputError` unless the run can spare so many further calls.
        calls: Those that an earlier attempt has made are not made again.
        count: The good plays so far.
        failures: The other calls.
    """

    stepper: Stepper
    timeout: float
    limits: Limits
    rng: np.random.Generator
    afford: Callable[[int], Any]
    calls: FirstCalls
    count: int = 0
    failures: list[Failure] = dataclasses.field(default_factory=list)

    def __post_init__(self) -> None:
        self._extra, self._next, self._earlier = 0, 0, len(self.calls.made)
        self._logits: dict[int, bool] = {}
        self.stepper.spec = self.stepper.spec.with_logits(range(MAX_PLAYERS))
        self.stepper.on_mask = self._note_mask
        for player, logits in self.calls.facts.get("logits", ()):
            self._set_logits(player, logits)

    def planned(self, has_policies: bool) -> int:
        """Returns how many plays it is going to make."""
        looks = 0 if has_policies else 8 * self._effort(_PLAYS_PER_LOOK)
        return 2 + 2 * self._effort(_PLAYS_PER_REPEAT) + looks

    def with_policies(self, acting: Callable[[int], Act]) -> Traits:
        """Returns the traits, given the agents for a play with some seed."""

        def play(seed: int) -> RecordedPlay:
            return self._play(seed, acting(seed))

        self._repeatable(self._each(self._seeds(2), play), play)
        return Traits(self.count)

    def with_actions(self) -> Traits:
        """Returns the traits of an environment whose actions are all listed."""
        effort = self._effort(_PLAYS_PER_LOOK)
        seeds, (same, *others) = self._seeds(6 * effort + 1), self._seeds(2 * effort)
        # The seed varies or the actions do, which tells the two kinds of branch apart.
        dealing = functools.partial(self._random, action_seed=same)
        dealt = self._each(seeds, dealing)
        dealt[:2] = self._repeatable(dealt[:2], dealing)
        varied = dealt[:1] + self._each(
            others, lambda each: self._random(dealt[0].seed, each)
        )
        can_peek = all(map(self._survives_peeking, dealt[:2]))
        plays = dealt + varied[1:]
        widths = [
            math.prod(float(len(m.legal or "x")) for m in p.moves) for p in varied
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
        self, seeds: Sequence[int], play: Callable[[int], RecordedPlay]
    ) -> list[RecordedPlay]:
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
                    self.calls.keep(self.calls.made[: self._next - 1 - tries])
                    raise
                self.afford(len(self.failures) + self._extra)
                if not is_final and self._next > self._earlier:
                    time.sleep(limits.pause(tries, time.monotonic() - started))
        return None

    def _note_mask(self, player: int, mask: Any) -> None:
        """Floats that are all 0 are taken for logits until a mask shows otherwise."""
        with contextlib.suppress(ValueError):
            entries = numbers_in(mask)
            if entries.min(initial=0) < 0:
                self._set_logits(player, True)
            elif entries.dtype.kind != "f" or entries.any():
                self._set_logits(player, self._logits.get(player, False))

    def _set_logits(self, player: int, logits: bool) -> None:
        if self._logits.get(player) != logits:
            self._logits[player] = logits
            self.calls.facts["logits"] = list(self._logits.items())
            players = [p for p in range(MAX_PLAYERS) if self._logits.get(p, True)]
            self.stepper.spec = self.stepper.spec.with_logits(players)

    def _play(self, seed: int, act: Act, peeks: bool = False) -> RecordedPlay:
        """Returns the next call's play, from an earlier attempt if that has made it."""
        check()
        made, place = self.calls.made, self._next
        self.count, self._next = self.count + 1, place + 1
        call = made[place] if place < len(made) and made[place]["seed"] == seed else {}
        try:
            if "failure" in call:
                cause = _UnrepeatedError() if call["unrepeated"] else None
                raise SimulatorError(call["failure"], seed) from cause
            if "play" in call:
                return RecordedPlay.restored(call["play"])
            play = self._made(seed, act, peeks)
        except SimulatorError as error:
            error.profile = "one of the first plays"
            if "failure" not in call:
                is_unrepeated = isinstance(error.__cause__, _UnrepeatedError)
                call = {"failure": error.args[0], "unrepeated": is_unrepeated}
                self.calls.keep([*made[:place], call | {"seed": seed}])
            raise
        with contextlib.suppress(TypeError):
            call = {"play": play.stored()}
        self.calls.keep([*made[:place], call | {"seed": seed}])
        return play

    def _made(self, seed: int, act: Act, peeks: bool) -> RecordedPlay:
        moves: list[RecordedMove] = []

        def noting(player: int, observation: Any, legal: Legal | None, _: str) -> Any:
            sight = digest_of(observation)
            action = act(player, observation, legal, "")
            moves.append(RecordedMove(player, sight, legal, copy.deepcopy(action)))
            return action

        with alarm() as start_clock:
            try:
                start_clock(self.timeout)
                return RecordedPlay(seed, moves, self.stepper.play(seed, noting, peeks))
            except FAILURES as error:
                raise SimulatorError(cause_of(error, self.timeout), seed) from error

    def _random(self, seed: int, action_seed: int) -> RecordedPlay:
        rng, spec = np.random.default_rng(action_seed), self.stepper.spec

        def act(player: int, _: Any, legal: Legal | None, __: str) -> Any:
            number = legal[int(rng.random() * len(legal))] if legal else 0
            return spec.actions_of(player).value(number)

        return self._play(seed, act)

    def _repeatable(
        self, plays: list[RecordedPlay], play: Callable[[int], RecordedPlay]
    ) -> list[RecordedPlay]:
        """Returns plays that their seeds repeat, if need be in new environments."""
        seeds, start = [each.seed for each in plays], self.count
        error = self._unrepeated(plays)
        # The environment may have been mended since an earlier attempt's plays.
        is_mended = self._next > self._earlier > 0
        if error and self.calls.facts.setdefault("mended", is_mended):
            plays = self._each(seeds, play)
            self._extra, error = self.count - start, self._unrepeated(plays)
        if error:
            self.stepper.spec = dataclasses.replace(self.stepper.spec, is_fresh=True)
            plays = self._each(seeds, play)
            # A generator that only the constructor seeds would make all plays the same.
            others = (plays[0]._replace(seed=n) for n in self._seeds(_OTHER_SEEDS))
            error.advice = ", and reset has to undo all that a play has changed"
            if any(self._unrepeated([other], 1) for other in others):
                self._extra, error = self.count - start, self._unrepeated(plays)
        if error:
            self.calls.keep([])
            raise error
        self.afford(len(self.failures) + self._extra)
        if self.stepper.spec.is_fresh:
            warnings.warn(
                "the environment repeats a play only when it is made afresh, so each "
                "play gets a new one. A generator that its constructor seeds, and "
                "reset does not, then gives the same numbers in every play",
                stacklevel=1,
            )
        return plays

    def _unrepeated(
        self, plays: list[RecordedPlay], times: int = 0
    ) -> SimulatorError | None:
        """By turns, so that whatever one play leaves behind for the next shows too."""
        try:
            for play in plays * (times or self._effort(_PLAYS_PER_REPEAT)):
                self._tried(functools.partial(self._repeat, play))
        except SimulatorError as error:
            if not isinstance(error.__cause__, _UnrepeatedError):
                raise
            return error
        return None

    def _repeat(self, play: RecordedPlay, peeks: bool = False) -> None:
        script = iter(enumerate(play.moves))

        def act(player: int, observation: Any, legal: Legal | None, _: str) -> Any:
            number, move = next(script, (len(play.moves), None))
            # A mask of zeros may have been taken for logits at first.
            seen = player, digest_of(observation), legal or (move and move.legal)
            if move is None or move[:3] != seen:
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

    def _survives_peeking(self, play: RecordedPlay) -> bool:
        try:
            self._repeat(play, peeks=True)
        except SimulatorError:
            return False
        return True

    def _deals(self, plays: Sequence[RecordedPlay]) -> float:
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


def _sights(play: RecordedPlay, player: int | None = None) -> tuple[Any, ...]:
    return tuple(move[:3] for move in play.moves if player in (None, move.player))


def _tells_all(plays: Sequence[RecordedPlay]) -> bool:
    """Returns whether no agent had one history of its own in two different plays."""
    pasts: dict[int, int] = {}
    for play in plays:
        past, own = 0, collections.defaultdict[int, int](int)
        for player, *sight, action in play.moves:
            known = hash((own[player], player, *sight))
            if pasts.setdefault(known, past) != past:
                return False
            own[player], past = (hash((x, text_of(action))) for x in (known, past))
    return True


def _unrepeated(problem: str) -> InputError:
    return _UnrepeatedError(
        "the environment ignores its seed: when the play was repeated with the same "
        f"actions, {problem}. All of its randomness has to follow from reset(seed=...)"
    )
