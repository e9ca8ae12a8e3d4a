"""Strategies, and the sets of them that PSRO grows."""

import bisect
import dataclasses
import hashlib
import itertools
import math
import numbers
import weakref
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, Generic, TypeVar, cast

from .errors import InputError
from .rules import InformationState, Move, Strategy, Structure

_Value = TypeVar("_Value")
# A user's strategy is asked this often at its first state, and less at later ones.
_MOST_ASKS, _LEAST_ASKS = 64, 4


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

    actions: Mapping[str, Move]
    default: Strategy = RandomStrategy(0)

    def __call__(self, state: InformationState) -> Move:
        """Returns the listed action, or else the default strategy's."""
        action = self.actions.get(state.key)
        return self.default(state) if action is None else action


class LegalTable(TableStrategy):
    """The same from a model that may have taken an illegal action for a legal one."""

    def __call__(self, state: InformationState) -> Move:
        """Returns the listed move if it is legal, or else the default strategy's."""
        move, legal = self.actions.get(state.key), state.actions
        is_legal = (
            all(map(legal.__contains__, move))
            if isinstance(move, dict)
            else move in legal
        )
        return cast(Move, move) if is_legal else self.default(state)


class Lottery(dict[int, float]):
    """A move's probabilities, known to be sound and quick to draw from."""

    def __init__(self, pairs: Iterable[tuple[int, float]] = ()) -> None:
        super().__init__(pair for pair in pairs if pair[1] > 0)
        self._actions = list(self)
        self._ends = list(itertools.accumulate(self.values()))[:-1]

    def drawn(self, uniform: float) -> int:
        """Returns the action that a uniform number picks."""
        return self._actions[bisect.bisect(self._ends, uniform)]


def drawn(outcomes: Iterable[tuple[_Value, float]], uniform: float) -> _Value:
    """Returns the outcome that a uniform number picks, of some with probabilities."""
    rest = float(uniform)
    for outcome, probability in outcomes:
        if probability > 0:
            last = outcome
            if (rest := rest - probability) < 0:
                break
    return last


def amended(
    strategy: Strategy,
    actions: Mapping[str, int],
    kind: type[TableStrategy] = TableStrategy,
) -> TableStrategy:
    """Returns a strategy that plays `actions`, and like `strategy` elsewhere."""
    if isinstance(strategy, TableStrategy):
        return kind({**strategy.actions, **actions}, strategy.default)
    return kind(actions, strategy)


def table_kind(structure: Structure) -> type[TableStrategy]:
    """Returns the class for tables of a model's moves."""
    return TableStrategy if structure.is_listed else LegalTable


def content_fingerprint(strategy: Strategy) -> Hashable:
    """Returns a table's content, or another strategy's identity."""
    if isinstance(strategy, RandomStrategy):
        strategy = TableStrategy({}, strategy)
    if not isinstance(strategy, TableStrategy):
        return id(strategy)
    default = strategy.default
    digest = hashlib.blake2b()
    for key in sorted(strategy.actions):
        digest.update(f"{len(key)} {key}{strategy.actions[key]} ".encode())
    rest = default if isinstance(default, RandomStrategy) else id(default)
    return digest.digest(), rest


def action_rank(
    state: InformationState, move: Move, uniform: Callable[[], float] | None = None
) -> int:
    """Returns an action's position among the legal ones, or raises `InputError`.

    From probabilities it draws one, by a uniform number that `uniform` returns.
    """
    if uniform and isinstance(move, Lottery):
        move = move.drawn(uniform())
    try:
        return state.actions.index(move)
    except ValueError:
        if uniform is None or not isinstance(move, Mapping):
            raise InputError(
                f"a strategy of player {state.player} chose {move!r} at {state.key!r}, "
                f"where the legal actions are {list(state.actions)}"
            ) from None
    return state.actions.index(drawn(chances(state, move).items(), uniform()))


def chances(state: InformationState, move: Move) -> dict[int, float]:
    """Returns a move's positive probabilities, having checked any that are given."""
    if not isinstance(move, Mapping):
        return {move: 1.0}
    weights = list(move.values())
    are_sound = all(isinstance(each, numbers.Real) and each >= 0 for each in weights)
    if not (are_sound and abs((total := math.fsum(weights)) - 1) <= 0.011):
        raise InputError(
            f"a strategy of player {state.player} gave the probabilities "
            f"{weights!r:.200} at {state.key!r}; they must add up to 1, with none "
            "below 0"
        )
    ranked = sorted((action_rank(state, a), float(p)) for a, p in move.items() if p)
    return {state.actions[rank]: weight / total for rank, weight in ranked}


def own_reach(strategy: Strategy, state: InformationState) -> float:
    """Returns how often the strategy makes all of the moves that lead to a state."""
    reach = 1.0
    while state.previous is not None and reach:
        state, action = state.previous
        reach *= chances(state, strategy(state)).get(action, 0.0)
    return reach


class FixedStrategy:
    """A user's strategy, whose answers are kept. It is asked only where its moves lead.

    Args:
        strategy: The function.
        title: What to call it in an error.
        source: What the user gave, which may have taken other arguments.
        name: What the user calls it, if anything.

    Attributes:
        is_random: Whether it has answered with several actions' probabilities.
    """

    def __init__(
        self, strategy: Strategy, title: str, source: object = None, name: str = ""
    ) -> None:
        self._strategy, self._title, self.source = strategy, title, source
        self.name, self.is_random = name, False
        self._answers: dict[str, Move] = {}

    def __call__(self, state: InformationState) -> Move:
        """Returns the strategy's move, or raises `InputError` with its title."""
        if state.key not in self._answers:
            if not self._leads_to(state):
                return state.actions[0]
            move = self._asked(state)
            asks = max(_MOST_ASKS // (len(self._answers) + 1), _LEAST_ASKS)
            for _ in range(asks - 1):
                if self._asked(state) != move:
                    raise InputError(
                        f"{self._title} answered differently when asked again at "
                        f"{state.key!r}. To play at random, it has to return a dict "
                        "of each action's probability instead of drawing one"
                    )
            self._answers[state.key] = move
            self.is_random |= isinstance(move, Mapping)
        return self._answers[state.key]

    def _asked(self, state: InformationState) -> Move:
        try:
            move = self._strategy(state)
            if not isinstance(move, Mapping):
                return move
            move = chances(state, move)
        except Exception as error:
            cause = error if isinstance(error, InputError) else repr(error)
            message = f"{self._title} failed at {state.key!r}: {cause}"
            raise InputError(message) from error
        return move if len(move) > 1 else next(iter(move))

    def _leads_to(self, state: InformationState) -> bool:
        if state.previous is None:
            return True
        before, action = state.previous
        return action in chances(before, self(before)) and before.key in self._answers


def given_name(strategy: Strategy) -> str:
    """Returns what a user has called a strategy, if anything."""
    return strategy.name if isinstance(strategy, FixedStrategy) else ""


class StrategyCache(Generic[_Value]):
    """Remembers a function of a player and a strategy, while that strategy is in use.

    Strategies go by identity, so they need not be hashable.
    """

    def __init__(self, compute: Callable[[int, Strategy], _Value]) -> None:
        self._compute = compute
        self._entries: dict[tuple[int, int], tuple[object, _Value]] = {}

    def __call__(self, player: int, strategy: Strategy) -> _Value:
        """Returns the function's value, computing it on first use."""
        key, entries = (player, id(strategy)), self._entries
        if key not in entries:
            try:
                keeper: object = weakref.ref(strategy, lambda _: entries.pop(key, None))
            except TypeError:
                keeper = strategy
            entries[key] = keeper, self._compute(player, strategy)
        return entries[key][1]

    def __reduce__(self) -> tuple[Any, ...]:
        # Identities mean nothing in another process.
        return type(self), (self._compute,)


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

    def names(self, player: int) -> list[str]:
        """Returns the names that a user gave, and otherwise s0, s1, ..."""
        return [given_name(s) or f"s{i}" for i, s in enumerate(self.strategies[player])]

    def find(self, player: int, strategy: Strategy) -> int | None:
        """Returns the index of the strategy that plays alike, if there is one."""
        return self._indices[player].get(self._fingerprint(player, strategy))

    def add(self, player: int, strategy: Strategy) -> int:
        """Adds a strategy unless one plays alike, and returns its index."""
        index = self.find(player, strategy)
        return self.append(player, strategy) if index is None else index

    def append(self, player: int, strategy: Strategy) -> int:
        """Adds a strategy in any case, and returns its index."""
        index = len(self.strategies[player])
        self._indices[player].setdefault(self._fingerprint(player, strategy), index)
        self.strategies[player].append(strategy)
        return index
