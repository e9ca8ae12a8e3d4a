"""What a user's strategies do, as plain values for processes without their code."""

import contextlib
import dataclasses
import functools
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.rules import CHANCE, Strategy
from ...core.strategies import chances, given_name, own_reach
from ...core.writing import plain
from ..user_code import UserCode, fixed_strategies, from_home
from .plans import seen_at
from .roles import structure_of
from .rows import SKIPPED
from .spec import Spec
from .structure import StepState, StepStructure

Answers = dict[str, dict[str, dict[str, dict[str, float]]]]
"""By player, strategy and state, each action's probability."""
Named = list[dict[str, Strategy]]
"""Each player's strategies by name."""


@dataclasses.dataclass(frozen=True, eq=False)
class StoredStrategy:
    """Stands in for a function. Any file of it is loaded only for a new state.

    Attributes:
        known: Its answers.
        source: The text that names the strategies, if any, and from which folder.
        spec: The structure.
        place: Its player and its name.
    """

    known: Mapping[str, Any]
    source: tuple[str | None, Path]
    spec: Spec
    place: tuple[int, str]

    def __call__(self, step: str, observations: Mapping[str, Any]) -> Any:
        """Returns the move, or raises `InputError`."""
        if (key := _key(step, observations)) in self.known:
            return self.known[key]
        return self._function(step, observations)

    @functools.cached_property
    def _function(self) -> Callable[..., Any]:
        (text, home), (player, name), found = self.source, self.place, None
        if text:
            with from_home(home, [text]):
                given = UserCode().load(text)
            found = by_name(given, structure_of(self.spec))[player].get(name)
        if not found:
            raise InputError("its function is not at hand; give `strategies` again")
        return vars(found)["source"]


def by_name(given: Any, rules: StepStructure) -> Named:
    """Returns a user's strategies. Those without names get s0, s1, ..."""
    return [
        {given_name(each) or f"s{index}": each for index, each in enumerate(own)}
        for own in fixed_strategies(given, rules)
    ]


def answers_at(
    states: Iterable[StepState], strategies: Named, rules: StepStructure
) -> Answers:
    """Returns what strategies do at those of some states that their moves lead to."""
    found: Answers = {
        player: {name: {} for name in own}
        for player, own in zip(rules.player_names, strategies, strict=True)
    }
    for state in states:
        key = _key(rules.spec.steps[state.step].name, seen_at(rules, state))
        for name, strategy in strategies[state.player].items():
            # A user's function may fail at a state that no play can come to.
            with contextlib.suppress(InputError):
                if own_reach(strategy, state):
                    pairs = chances(state, strategy(state)).items()
                    move = {rules.action_key(state, a): share for a, share in pairs}
                    found[rules.player_names[state.player]][name][key] = move
    return found


def answered_states(answers: Answers, rules: StepStructure) -> Iterator[StepState]:
    """Yields the states of some answers, if the rules still have them."""
    keys = (key for own in answers.values() for each in own.values() for key in each)
    for step, seen in map(json.loads, dict.fromkeys(keys)):
        with contextlib.suppress(InputError):
            yield rules.state_at(rules.step_of(step), rules.row(seen))


def played_states(plays: Iterable[Any], rules: StepStructure) -> Sequence[StepState]:
    """Returns the states of some observations, in a game without roles."""
    states = (
        rules.state_at(step, row)
        for row in map(rules.row, plays)
        for step, value in enumerate(row)
        if value != SKIPPED and rules.movers[step] != CHANCE
    )
    return list(dict.fromkeys(states))


def changed_strategy(old: Answers, new: Answers) -> tuple[str, str] | None:
    """Returns the player and the name of one that has another move at some state."""
    for player, own in old.items():
        for name, answers in own.items():
            now = new.get(player, {}).get(name, {})
            if any(now.get(state, move) != move for state, move in answers.items()):
                return player, name
    return None


def _key(step: str, observations: Mapping[str, Any]) -> str:
    return json.dumps([step, dict(observations)], sort_keys=True, default=plain)
