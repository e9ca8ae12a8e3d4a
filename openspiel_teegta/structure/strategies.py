"""Pure strategies, and the sets of them that PSRO grows."""

import dataclasses
import hashlib
from collections.abc import Callable, Hashable, Mapping
from typing import Generic, TypeVar

from ..errors import InputError
from .base import InformationState, Strategy, Structure

_Value = TypeVar("_Value")


@dataclasses.dataclass(frozen=True)
class RandomStrategy:
    """A pure strategy drawn at random: a seed fixes one action at every state."""

    seed: int

    def __call__(self, state: InformationState) -> int:
        """Returns the action that the seed picks at this state."""
        text = f"{self.seed} {state.player} {state.key}".encode()
        digest = hashlib.blake2b(text, digest_size=8).digest()
        return state.actions[int.from_bytes(digest) % len(state.actions)]


@dataclasses.dataclass(frozen=True, eq=False)
class TableStrategy:
    """Actions by information state string, and a strategy for all other states."""

    actions: Mapping[str, int]
    default: Strategy = RandomStrategy(0)

    def __call__(self, state: InformationState) -> int:
        """Returns the listed action, or else the default strategy's."""
        action = self.actions.get(state.key)
        return self.default(state) if action is None else action


def amended(strategy: Strategy, actions: Mapping[str, int]) -> TableStrategy:
    """Returns a strategy that plays `actions`, and like `strategy` elsewhere."""
    if isinstance(strategy, TableStrategy):
        return TableStrategy({**strategy.actions, **actions}, strategy.default)
    return TableStrategy(actions, strategy)


def content_fingerprint(strategy: Strategy) -> Hashable:
    """Returns a table's content, or another strategy's identity."""
    if isinstance(strategy, TableStrategy):
        return frozenset(strategy.actions.items()), id(strategy.default)
    return id(strategy)


def action_rank(state: InformationState, action: int) -> int:
    """Returns an action's position among the legal ones, or raises `InputError`."""
    try:
        return state.actions.index(action)
    except ValueError:
        raise InputError(
            f"a strategy of player {state.player} chose {action!r} at {state.key!r}, "
            f"where the legal actions are {list(state.actions)}"
        ) from None


def reaches(strategy: Strategy, state: InformationState) -> bool:
    """Returns whether the strategy makes all of the moves that lead to a state."""
    while state.previous is not None:
        state, action = state.previous
        if strategy(state) != action:
            return False
    return True


class FixedStrategy:
    """A user's strategy, asked once a state and only where its own moves lead.

    Attributes:
        answers: Its actions so far, by information state string.
    """

    def __init__(self, strategy: Strategy, name: str) -> None:
        self._strategy, self._name = strategy, name
        self.answers: dict[str, int] = {}

    def __call__(self, state: InformationState) -> int:
        """Returns the strategy's action, or raises `InputError` with its name."""
        if state.key not in self.answers:
            if not self._leads_to(state):
                return state.actions[0]
            try:
                self.answers[state.key] = self._strategy(state)
            except Exception as error:
                cause = error if isinstance(error, InputError) else repr(error)
                raise InputError(
                    f"{self._name} failed at {state.key!r}: {cause}"
                ) from error
        return self.answers[state.key]

    def _leads_to(self, state: InformationState) -> bool:
        if state.previous is None:
            return True
        before, action = state.previous
        return self(before) == action and before.key in self.answers


class StrategyCache(Generic[_Value]):
    """Remembers a function of a player and a strategy, which need not be hashable."""

    _CAPACITY = 4096

    def __init__(self, compute: Callable[[int, Strategy], _Value]) -> None:
        self._compute = compute
        self._entries: dict[tuple[int, int], tuple[Strategy, _Value]] = {}

    def __call__(self, player: int, strategy: Strategy) -> _Value:
        """Returns the function's value, computing it on first use."""
        entry = self._entries.get((player, id(strategy)))
        # Ids change when the cache is pickled, so the strategy itself is compared.
        if entry is None or entry[0] is not strategy:
            if len(self._entries) >= self._CAPACITY:
                del self._entries[next(iter(self._entries))]
            entry = (strategy, self._compute(player, strategy))
            self._entries[player, id(strategy)] = entry
        return entry[1]


class Population:
    """Each player's restricted set. Strategies that play alike count once."""

    def __init__(self, structure: Structure) -> None:
        players = range(structure.num_players)
        self.strategies: list[list[Strategy]] = [[] for _ in players]
        self._fingerprint = StrategyCache(structure.fingerprint)
        self._indices: list[dict[Hashable, int]] = [{} for _ in players]

    @property
    def shape(self) -> tuple[int, ...]:
        """Each player's number of strategies."""
        return tuple(map(len, self.strategies))

    def find(self, player: int, strategy: Strategy) -> int | None:
        """Returns the index of the strategy that plays alike, if there is one."""
        return self._indices[player].get(self._fingerprint(player, strategy))

    def add(self, player: int, strategy: Strategy) -> int:
        """Adds a strategy unless one plays alike, and returns its index."""
        known = self.strategies[player]
        fingerprint = self._fingerprint(player, strategy)
        index = self._indices[player].setdefault(fingerprint, len(known))
        if index == len(known):
            known.append(strategy)
        return index
