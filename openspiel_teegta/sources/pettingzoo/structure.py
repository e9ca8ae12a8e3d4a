"""The rules of an environment, as far as plays have shown them.

A history has an event and a choice by turns, and then `END`. An event says who has to
choose next, and what it sees: an observation, or with policies a signal's label. A
choice is an action, or a policy. An event's id is a hash, and so is the same in every
process. An agent knows its own sights and choices, and nothing else.
"""

import dataclasses
import functools
import hashlib
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.rules import (
    IMPLICIT,
    TERMINAL,
    UNNAMED,
    InformationState,
    Strategy,
    Structure,
    last_move,
)
from ...core.strategies import content_fingerprint
from ...core.turns import TensorPolicy
from .actions import Legal
from .spec import EnvSpec, EnvTensors

END = 0
START = "start"
"""The label of an agent's first choice, unless the signal gives it one."""

Last = tuple[InformationState, int] | None
"""An agent's latest state, with what it chose there."""


class EnvEvent(NamedTuple):
    """What leads to a choice.

    Attributes:
        player: Who chooses.
        sight: What it sees.
        legal: Its actions or given policies.
        aside: What the other agents can see at this moment, if that is reported.
    """

    player: int
    sight: str
    legal: Legal
    aside: str = ""


@dataclasses.dataclass(frozen=True, eq=False)
class Trained:
    """A learned policy that is an edge at some of each agent's states, by their keys.

    An agent that chooses it follows it to the end of the play.
    """

    policy: TensorPolicy
    keys: Sequence[Sequence[str]]


@dataclasses.dataclass(slots=True, eq=False)
class _EnvState(InformationState):
    event: EnvEvent | None = None


class _EnvNode(NamedTuple):
    player: int
    recall: tuple[Last, ...]
    state: InformationState | None = None
    depth: int = 0
    kind: int = 1


def event_id(player: int, sight: str, aside: str = "") -> int:
    """Returns an event's number in a history."""
    text = f"{player}\n{sight}\n{aside}".encode(errors="replace")
    digest = hashlib.blake2b(text, digest_size=6).digest()
    return 1 + int.from_bytes(digest) % (UNNAMED - 1)


class EnvStructure(Structure):
    """A `Structure` whose information states are each agent's own histories.

    Attributes:
        spec: The environment.
        trained: The learned policies, whose edges are numbered after the given ones.
    """

    constant_sum: float | None = None
    infers_sum = True

    def __init__(self, spec: EnvSpec) -> None:
        self.spec, self.name, self.has_policies = spec, spec.name, bool(spec.policies)
        self.player_names, self.num_players = spec.agents, len(spec.agents)
        self.trained: list[Trained] = []
        self._events: dict[int, EnvEvent] = {}
        self._ids: dict[EnvEvent, int] = {}
        self._met: dict[tuple[int, str], _EnvState] = {}
        self._after: dict[tuple[int, Last, str], _EnvState] = {}

    @property
    def states(self) -> list[InformationState]:
        """The information states that have been met."""
        return list(self._met.values())

    def known(self, player: int, key: str) -> InformationState | None:
        """Returns a state, if it has been met."""
        return self._met.get((player, key))

    def meet(self, event: EnvEvent) -> int:
        """Returns an event's id, by which it is known from now on."""
        if event not in self._ids:
            number = self._ids[event] = event_id(event.player, event.sight, event.aside)
            self._events[number] = event
        return self._ids[event]

    def state_after(self, last: Last, event: EnvEvent, keep: bool = True) -> _EnvState:
        """Returns what the chooser knows. A new state is met if it is to `keep`."""
        state = self._after.get((event.player, last, event.sight))
        if state is None:
            key = event.sight
            if last:
                key = f"{last[0].key} > {self.action_key(*last)} > {key}"
            edges = (
                self.trained_action(event.player, number)
                for number, each in enumerate(self.trained)
                if key in each.keys[event.player]
            )
            actions = (*event.legal, *edges)
            state = _EnvState(
                event.player, key, actions, last, event._replace(aside="")
            )
            if keep:
                self._after[event.player, last, event.sight] = state
                self._met[event.player, key] = state
        return state

    def trained_action(self, player: int, number: int) -> int:
        """Returns the action that stands for a learned policy, counted from 0."""
        return len(self.spec.policies[player]) + number

    def add(self, trained: Trained) -> list[int]:
        """Makes a policy an edge, and returns its action for each agent."""
        players, number = range(self.num_players), len(self.trained)
        actions = [self.trained_action(player, number) for player in players]
        self.trained.append(trained)
        for player, keys in enumerate(trained.keys):
            for state in filter(None, (self.known(player, key) for key in keys)):
                state.actions += (actions[player],)
        return actions

    def root(self) -> _EnvNode:
        """Returns the node before the first event."""
        return _EnvNode(IMPLICIT, (None,) * self.num_players)

    def child(self, node: _EnvNode, action: int) -> _EnvNode:
        """Returns the node after an event or a choice."""
        player, recall, state, depth, _ = node
        if state and action in state.actions:
            recall = (*recall[:player], (state, action), *recall[player + 1 :])
            kind = 1 + hash((depth, player, action)) % UNNAMED
            return _EnvNode(IMPLICIT, recall, None, depth + 1, kind)
        if player == IMPLICIT and action == END:
            return _EnvNode(TERMINAL, ())
        if player == IMPLICIT and (event := self._events.get(action)):
            state = self.state_after(recall[event.player], event)
            return _EnvNode(event.player, recall, state, depth)
        raise ValueError(f"{action} is not possible here")

    def player(self, node: _EnvNode) -> int:
        """Returns who chooses at a node, or `IMPLICIT` or `TERMINAL`."""
        return node.player

    def num_outcomes(self, node: _EnvNode) -> int:
        """Returns 0, as an environment does not say."""
        return 0

    def event_kind(self, node: _EnvNode) -> int:
        """Events are alike if they follow the same choice at the same depth."""
        return node.kind

    def state(self, node: _EnvNode) -> InformationState:
        """Returns what the agent who chooses at a node knows."""
        assert node.state
        return node.state

    def action_name(self, node: _EnvNode, action: int) -> str:
        """Returns the name of a choice or an event."""
        if node.state:
            return self.action_key(node.state, action)
        if action == END:
            return "the end"
        player, sight, _, aside = self._events[action]
        return self.event_name(player, f"{sight} and {aside}" if aside else sight)

    def event_name(self, player: int, sight: str) -> str:
        """Returns an event in words."""
        return f"{self.player_names[player]} sees {sight}"

    def action_key(self, state: InformationState, action: int) -> str:
        """Returns a policy's name, or an action's value."""
        if not self.has_policies:
            return self.spec.actions_of(state.player).name(action)
        given = self.spec.policies[state.player]
        if action < len(given):
            return given[action]
        name = f"trained {action - len(given) + 1}"
        while name in given:
            name += "'"
        return name

    def moves(self, observations: Sequence[int]) -> dict[str, Any]:
        """Returns each agent's choices. Learned policies leave none to name."""
        moves: dict[str, list[str]] = {}
        for number, action in zip(observations[::2], observations[1::2], strict=False):
            if (event := self._events.get(number)) and action in event.legal:
                name = self.action_key(InformationState(event.player, "", ()), action)
                moves.setdefault(self.player_names[event.player], []).append(name)
        return moves

    def fingerprint(self, player: int, strategy: Strategy) -> Hashable:
        """Compares tables by content, and other strategies by identity."""
        return content_fingerprint(strategy)

    def tensors(self) -> EnvTensors:
        """Returns how networks see the game, or raises `InputError` if they cannot."""
        return self._tensors

    def length_over(self, limit: int) -> float | None:
        """Returns the mean moves of the first random plays, if over `limit`."""
        return self.spec.traits.length if self.spec.traits.length > limit else None

    def describe(
        self, states: Iterable[InformationState], plays: Iterable[np.ndarray]
    ) -> Any:
        """Returns the plays' events, and each state's event and previous move."""
        ids = {i for each in plays for i in np.unique(each[:, ::2]).tolist()}
        return {
            "events": [self._events[i] for i in sorted(ids & self._events.keys())],
            "states": [
                [s.event, last_move(s)] for s in states if isinstance(s, _EnvState)
            ],
        }

    def adopt(self, described: Any, observations: np.ndarray) -> np.ndarray:
        """Meets the events and states."""
        for event in described["events"]:
            self.meet(_event(event))
        for event, last in described["states"]:
            previous = last and (self._met[event[0], last[0]], last[1])
            self.state_after(previous, _event(event))
        return observations

    @functools.cached_property
    def _tensors(self) -> EnvTensors:
        return EnvTensors(self.spec)


def _event(fields: Sequence[Any]) -> EnvEvent:
    player, sight, legal, aside = fields
    return EnvEvent(player, sight, tuple(legal), aside)
