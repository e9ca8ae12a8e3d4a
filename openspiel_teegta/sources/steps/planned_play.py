"""A play that a study has asked for, and that is made elsewhere."""

import contextlib
import dataclasses
import functools
import json
import uuid
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.rules import CHANCE, Profile
from ...core.writing import plain, versioned_json
from .plans import Plan, drawn_profile, following, seen_at
from .referee import Referee
from .roles import structure_of
from .rows import PUBLIC, SKIPPED
from .spec import Spec
from .structure import StepState

Call = dict[str, Any]
"""A question to a strategy: its step, member, seen, legal, action and play's copy."""


@dataclasses.dataclass(eq=False)
class PlannedPlay:
    """One play to make.

    Attributes:
        id: By which to tell its outcome.
        seed: For the simulator's own randomness.
        moves: What each player is to do at each step, as plain values.
        names: With fixed strategies, the name of each player's, or a list for a role.
        parameters: Further keywords for the simulator.
    """

    id: int
    seed: int
    moves: Plan
    names: dict[str, Any] = dataclasses.field(default_factory=dict)
    parameters: dict[str, Any] = dataclasses.field(default_factory=dict)
    _: dataclasses.KW_ONLY
    _spec: Spec = dataclasses.field(repr=False)
    _fixed: Profile = dataclasses.field(default=(), repr=False)
    _notes: Path | None = dataclasses.field(default=None, repr=False)
    _calls: list[Call] = dataclasses.field(default_factory=list, repr=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PlannedPlay) and self.to_json() == other.to_json()

    def __hash__(self) -> int:
        return hash((self.id, self.seed))

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle

        state = {k: x for k, x in vars(self).items() if k != "_referee"}
        return state | {"_fixed": cloudpickle.dumps(self._fixed)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        import cloudpickle

        vars(self).update(state, _fixed=cloudpickle.loads(state["_fixed"]))

    @property
    def strategies(self) -> dict[str, Any]:
        """Each player's `strategy(step, observations, legal=None)`; a role's list."""
        return self._referee.strategies(self._move)

    def to_json(self) -> str:
        """Returns its attributes as one line of JSON."""
        names = ("id", "seed", "moves", "names", "parameters")
        return versioned_json({name: getattr(self, name) for name in names}).strip()

    @functools.cached_property
    def _referee(self) -> "_OpenReferee":
        return _OpenReferee(self)

    def _move(
        self, player: int, member: int, step: Any, observations: Any, legal: Any = None
    ) -> Any:
        call = self._referee.call(player, member, step, observations, legal)
        self._calls.append(call)
        if self._notes:
            # On another machine the folder is not there.
            with contextlib.suppress(OSError), self._notes.open("a") as file:
                file.write(versioned_json(call))
        return call["action"]


def calls_of(play: PlannedPlay) -> list[Call]:
    """Returns what its strategies were asked, here or wherever the folder is seen."""
    calls = list(play._calls)
    if play._notes and play._notes.is_file():
        calls = []
        for line in play._notes.read_text().splitlines():
            with contextlib.suppress(ValueError):  # Its writer may have been killed.
                calls.append(json.loads(line))
    # A question that another copy of the play asks again starts a new try.
    latest: dict[tuple[str, int], str] = {}
    dropped = set()
    for call in calls:
        before = latest.get(key := (call["step"], call["member"]), call["copy"])
        if before != call["copy"] and call["copy"] not in dropped:
            dropped.add(before)
        latest[key] = call["copy"]
    return [call for call in calls if call["copy"] not in dropped]


def outcome_of(
    play: PlannedPlay,
    observations: Any,
    payoffs: Any,
    calls: list[Call],
    must_follow: bool = False,
) -> tuple[dict[str, Any], list[float], list[Call]]:
    """Returns all steps that took place, the payoffs, and the calls with `legal`.

    A move that is not among the observations, or is `...`, is what its strategy
    answered, and did not take place if that was not asked. Without any calls it is as
    planned.

    Raises:
        InputError: The outcome is not a play, or the strategies that it `must_follow`
            have other moves.
    """
    referee = _OpenReferee(play)
    made, limited = referee.outcome(observations, calls, must_follow)
    return made, referee.payoffs(payoffs), limited


class _OpenReferee(Referee):
    """Answers in any order and any number of times, and believes what it is told."""

    believes_reports = True

    def __init__(self, play: PlannedPlay) -> None:
        structure = structure_of(play._spec)
        profile = drawn_profile(play._fixed, play.seed)
        profile = profile or following(structure, play.moves, play.seed)
        parameters = structure.row(play.parameters)[: structure.num_parameters]
        super().__init__(structure, profile, play.seed, parameters)
        self._copy = uuid.uuid4().hex

    def call(self, player: int, member: int, name: Any, seen: Any, legal: Any) -> Call:
        structure = self._structure
        self._asked.clear()
        action = self.move(player, member, name, seen, legal)
        state = self._asked[player, member][0]
        values = structure.vocabularies[state.step].values
        is_limited = len(state.actions) < len(values)
        call = {"step": name, "member": member, "seen": seen_at(structure, state)}
        call["legal"] = [values[each] for each in state.actions] if is_limited else None
        return json.loads(
            json.dumps(call | {"action": action, "copy": self._copy}, default=plain)
        )

    def outcome(
        self, observations: Any, calls: list[Call], must_follow: bool
    ) -> tuple[dict[str, Any], list[Call]]:
        structure, made, limited = self._structure, {}, []
        given = dict(structure.reported(observations))
        if must_follow and all(structure.movers[step] == CHANCE for step in given):
            given = (
                dict.fromkeys(range(len(structure.movers))) | given
            )  # None to check.
        asked: dict[tuple[str, int], list[Call]] = {}
        for each in calls:
            asked.setdefault((each["step"], each["member"]), []).append(each)
        for step, span in enumerate(structure.columns):
            name, width = structure.spec.steps[step].name, span.stop - span.start
            is_move, value = structure.movers[step] != CHANCE, given.get(step)
            if step < structure.num_parameters and value is None:
                value = structure.vocabularies[step].values[self.wide_row[step]]
            told = [value] * width
            if structure.owners[step] != PUBLIC and value is not None:
                told = list(self._listed(step, value))
            for member, own in enumerate(told):
                is_open = is_move and (step not in given or own is Ellipsis)
                found = SKIPPED if is_open else structure.id_of(step, own)
                state = self._state(step, member) if is_move else None
                if state is None and is_move and found != SKIPPED:
                    structure.mover(step, self.wide_row)  # It names what is lacking.
                if state and (is_open or (found != SKIPPED and (calls or must_follow))):
                    own_calls = asked.get((name, member), []) if calls else None
                    meant, call = self._meant(state, member, own_calls)
                    found = meant if is_open else found
                    if must_follow and meant not in (found, SKIPPED):
                        raise InputError(
                            f"the move at {name!r} is not that member's strategy's, so "
                            "the play says nothing of that strategy; use fail"
                        )
                    limited += [call] if call and call["legal"] else []
                self.wide_row[span.start + member] = found
            if max(ids := self.wide_row[span]) != SKIPPED:
                own = list(map(structure.vocabularies[step].value, ids))
                made[name] = own[0] if structure.owners[step] == PUBLIC else own
        return made, limited

    def _state(self, step: int, member: int) -> StepState | None:
        """Returns a member's state by the play so far, if the step has a mover."""
        structure = self._structure
        row = structure.member_row(self.wide_row, structure.owners[step], member)
        with contextlib.suppress(InputError):
            return structure.state_at(step, row)
        return None

    def _meant(
        self, state: StepState, member: int, calls: list[Call] | None
    ) -> tuple[int, Call | None]:
        """Returns a strategy's action, with the call that was made at this state."""
        structure = self._structure
        if calls is None:
            seat = structure.seats[state.player].start + member
            return self._profile[seat](state), None
        seen = dict(state.seen)
        for call in reversed(calls):
            if {
                s: structure.id_of(s, v) for s, v in structure.reported(call["seen"])
            } == seen:
                return structure.id_of(state.step, call["action"]), call
        return (
            structure.id_of(state.step, calls[-1]["action"]) if calls else SKIPPED
        ), None
