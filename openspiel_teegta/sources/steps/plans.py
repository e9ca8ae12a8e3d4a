"""The moves of one play as plain data, for a person or a program to follow.

A plan has a rule for each step that is a move, or at a role's step a list of rules. A
rule is an action, or {"cases": [{"if": what is seen, "then": action}], "otherwise":
action}. So it is finite, and still says what to do wherever a play may go. Among what
is seen, None is a step that was skipped. A user's own strategy cannot be cut short like
that, so for it "otherwise" is None.
"""

import collections
import contextlib
import dataclasses
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, cast

from ...core.errors import InputError
from ...core.rules import CHANCE, InformationState, Profile, Strategy
from ...core.strategies import RandomStrategy, action_rank
from .names import name_of
from .rows import PUBLIC, SKIPPED
from .structure import StepState, StepStructure

Plan = dict[str, Any]
# A step's states are listed beforehand up to this number, and else as plays meet them.
_MOST_LISTED = 2000
_RESOLUTION = 2**53


@dataclasses.dataclass(frozen=True, eq=False)
class Drawn:
    """A pure strategy that a seed draws from a mixed one, in any order of asking."""

    strategy: Strategy
    seed: int

    def __call__(self, state: InformationState) -> int:
        """Returns the action at a state."""

        def uniform() -> float:
            numbers = cast(tuple[int, ...], range(_RESOLUTION))
            many = InformationState(state.player, state.key, numbers)
            return RandomStrategy(self.seed)(many) / _RESOLUTION

        return state.actions[action_rank(state, self.strategy(state), uniform)]


@dataclasses.dataclass(frozen=True, eq=False)
class _Following:
    """One member's part of a plan. In place of an illegal action it takes any."""

    structure: StepStructure
    plan: Plan
    member: int
    default: Strategy

    def __call__(self, state: InformationState) -> Any:
        assert isinstance(state, StepState)
        cases, otherwise = self._rules[state.step]
        seen = [*seen_at(self.structure, state).items()][
            self.structure.num_parameters :
        ]
        name = cases.get(_key(dict(seen)), otherwise)
        if not name:
            raise InputError(
                f"its strategy is gone, so report the move at {state.key!r}"
            )
        if line := self.structure.lines.get(state.step):
            return line.id_of(name)
        names = self.structure.vocabularies[state.step].names
        legal = [action for action in state.actions if names[action] == name]
        return legal[0] if legal else self.default(state)

    @functools.cached_property
    def _rules(self) -> dict[int, tuple[dict[Any, str], str]]:
        rules = {}
        for name, rule in self.plan.items():
            rule = rule[self.member % len(rule)] if isinstance(rule, list) else rule
            if not isinstance(rule, dict):
                rule = {"cases": [], "otherwise": rule}
            cases = {_key(c["if"]): name_of(c["then"]) for c in rule["cases"]}
            rules[self.structure.step_of(name)] = cases, name_of(rule["otherwise"])
        return rules


def drawn_profile(profile: Profile, seed: int) -> Profile:
    """Returns each member's pure strategy for the play with a seed."""
    return tuple(Drawn(own, seed << 32 | seat) for seat, own in enumerate(profile))


def following(structure: StepStructure, plan: Plan, seed: int) -> Profile:
    """Returns a strategy for each member."""
    members = (member for size in structure.sizes for member in range(size))
    return tuple(
        _Following(structure, plan, member, RandomStrategy(seed << 32 | seat))
        for seat, member in enumerate(members)
    )


def plan_of(
    structure: StepStructure,
    profile: Profile,
    states: Iterable[StepState],
    is_own: bool,
) -> Plan:
    """Returns what a pure profile does at those of some states that it may come to.

    It `is_own` if it is of a user's strategies.
    """
    by_step = collections.defaultdict(list)
    for state in states:
        by_step[state.step].append(state)
    # For the place of each parameter and each move in a wide row.
    possible: dict[int, set[int | None]] = {
        step: {id_} for step, id_ in enumerate(structure.parameters)
    }

    def may_come(state: StepState, strategy: Strategy, member: int) -> bool:
        for step, value in state.seen:
            own = 0 if structure.owners[step] == PUBLIC else member
            if value not in possible.get(structure.columns[step].start + own, [value]):
                return False
        return not state.previous or strategy(state.previous[0]) == state.previous[1]

    def cases(some: Iterable[StepState], member: int) -> dict[StepState, Any]:
        found = {}
        for state in some:
            strategy = profile[structure.seats[state.player].start + member]
            # A user's function may fail at a state that no play can come to.
            with contextlib.suppress(InputError):
                if may_come(state, strategy, member):
                    found[state] = strategy(state)
        return found

    plan: Plan = {}
    for step, span in enumerate(structure.columns):
        if structure.movers[step] == CHANCE:
            continue
        values, rules = structure.vocabularies[step].values, []
        for member, place in enumerate(range(span.start, span.stop)):
            found = cases(by_step[step], member)
            usual = collections.Counter(found.values()).most_common(1)
            otherwise = usual[0][0] if usual else None
            if is_own and (
                structure.knowable(step)[structure.num_parameters :] or not usual
            ):
                otherwise = None
            elif not usual:
                otherwise = _unmet(structure, profile, step, member)
            possible[place] = {otherwise, *found.values()}
            if line := structure.lines.get(step):
                possible[place] |= set(
                    map(line.bin_start, filter(None, possible[place]))
                )
            listed = [
                {
                    "if": _condition(structure, state, by_step[step]),
                    "then": values[action],
                }
                for state, action in sorted(found.items(), key=lambda c: c[0].seen)
                if action != otherwise
            ]
            last = None if otherwise is None else values[otherwise]
            is_plain = not listed and last is not None
            rules.append(last if is_plain else {"cases": listed, "otherwise": last})
        is_public = structure.owners[step] == PUBLIC
        plan[structure.spec.steps[step].name] = rules[0] if is_public else rules
    return plan


def listed_states(structure: StepStructure) -> Iterator[StepState]:
    """Yields the states that listed values make if no step is skipped, where few."""
    for step, mover in enumerate(structure.movers):
        known = structure.knowable(step) if mover != CHANCE else []
        known = known[len(structure.parameters) :]
        sizes = [len(structure.spec.steps[each].values) for each in known]
        if mover != CHANCE and math.prod(sizes) <= _MOST_LISTED:
            for values in itertools.product(*map(range, sizes)):
                own = dict(enumerate(structure.parameters))
                own |= zip(known, values, strict=True)
                row = [own.get(each, SKIPPED) for each in range(len(structure.movers))]
                with contextlib.suppress(InputError):
                    yield structure.state_at(step, row)


def reached_states(structure: StepStructure, profile: Profile) -> Iterator[StepState]:
    """Yields those that a pure profile comes to if no step is skipped, where few.

    A member's states after a number of its own are in no earlier play.
    """
    for player, seats in enumerate(structure.seats):
        for seat in range(seats.start, seats.stop):
            rows: list[list[int]] = [[]]
            for step, mover in enumerate(structure.movers):
                if structure.owners[step] not in (PUBLIC, player):
                    ways: Iterable[Any] = ([SKIPPED] for _ in rows)
                elif step < len(structure.parameters):
                    ways = [[structure.parameters[step]]]
                elif mover == CHANCE:
                    shown = structure.vocabularies[step].ids * structure.is_seen(step)
                    ways = [shown or [SKIPPED]] * len(rows)
                else:
                    yield from (
                        states := [structure.state_at(step, row) for row in rows]
                    )
                    own = profile[
                        seat if mover == player else structure.seats[mover].start
                    ]
                    ways = ([own(state)] for state in states)
                pairs = zip(rows, ways, strict=True)
                rows = [[*row, way] for row, each in pairs for way in each][
                    :_MOST_LISTED
                ]


def seen_at(structure: StepStructure, state: StepState) -> dict[str, Any]:
    """Returns what a state's player knows, by the steps' names."""
    names = (structure.spec.steps[step].name for step, _ in state.seen)
    return dict(zip(names, state.values, strict=True))


def _unmet(structure: StepStructure, profile: Profile, step: int, member: int) -> int:
    """Returns a member's action at a step none of whose states is known."""
    player = structure.movers[step]
    actions = structure.legal_ids(step, None)
    state = StepState(player, structure.spec.steps[step].name, actions, None, step)
    return cast(int, profile[structure.seats[player].start + member](state))


def _condition(
    structure: StepStructure, state: StepState, others: Sequence[StepState]
) -> dict[str, Any]:
    """Returns what is seen at a state, with None for what might have been."""
    steps = structure.spec.steps
    known = steps[state.step].sees
    if len(state.seen) < state.step:
        own = (
            o.seen
            for o in others
            if o.player == state.player and len(o.seen) > len(state.seen)
        )
        known += tuple(steps[step].name for step, _ in next(own, ()))
    seen = seen_at(structure, state)
    return {
        step.name: seen.get(step.name)
        for step in steps[structure.num_parameters : state.step]
        if step.name in seen or step.name in known
    }


def _key(seen: Mapping[str, Any]) -> Sequence[tuple[str, str]]:
    return tuple(
        sorted(
            (name, name_of(value)) for name, value in seen.items() if value is not None
        )
    )
