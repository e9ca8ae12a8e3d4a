"""The structure of a pyspiel game that is too large to list."""

import dataclasses
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pyspiel

from ...core.errors import InputError
from ...core.rules import (
    InformationState,
    Strategy,
    Structure,
    last_move,
    numbered_players,
)
from ...core.strategies import content_fingerprint
from .games import constant_sum, game_name, key_reader
from .recipes import HoldsGames
from .tensors import Tensors

_PROBE_STEPS = 5000  # More give a surer mean length, and a slower start.


def imperfect_recall(name: str, player: int, key: str) -> InputError:
    """Returns the error for a player who reaches one state by different moves."""
    return InputError(
        f"{name} has imperfect recall: at {key[:200]!r}, player {player} has "
        "forgotten an earlier move or observation. Perfect recall is required"
    )


class Cursor:
    """A pyspiel state, with each player's memory of its own moves."""

    def __init__(self, game: pyspiel.Game) -> None:
        self.spiel, self._key = game.new_initial_state(), key_reader(game)
        self._last: dict[int, tuple[InformationState, int]] = {}

    def state(self) -> InformationState:
        """Returns what the player who moves now knows."""
        player = self.spiel.current_player()
        key = self._key(self.spiel, player)
        actions = tuple(self.spiel.legal_actions())
        previous, history = self._last.get(player), tuple(self.spiel.history())
        return InformationState(player, key, actions, previous, history=history)

    def apply(self, action: int, state: InformationState | None = None) -> None:
        """Takes one step. Passing the current `state` saves computing it again."""
        if not self.spiel.is_chance_node():
            state = state or self.state()
            self._last[state.player] = (state, action)
        self.spiel.apply_action(action)


@dataclasses.dataclass(slots=True, eq=False)
class _LazyNode:
    """A history, as its last action and the node before. The rest comes later."""

    parent: "_LazyNode | None"
    action: int
    player: int
    state: InformationState | None = None
    names: Mapping[int, str] | None = None


class LazyStructure(HoldsGames, Structure):
    """A `Structure` that learns its nodes from the plays. They hold no pyspiel state.

    Stepping the game costs as much as playing it, so that is left for histories that
    neither its simulator has played nor a copy has described.
    """

    is_large = True

    def __init__(self, game: pyspiel.Game) -> None:
        self.name = game_name(game)
        self.num_players: int = game.num_players()
        self.player_names = numbered_players(self.num_players)
        self.constant_sum = constant_sum(game)
        self.game, self._spiel = game, game.new_initial_state()
        self._root = _LazyNode(None, -1, int(self._spiel.current_player()))
        self._at: _LazyNode | None = self._root
        self._met: dict[tuple[int, str], InformationState] = {}
        # Many states have the same actions with the same names, and share them.
        self._actions: dict[tuple[int, ...], tuple[int, ...]] = {}
        self._names: dict[tuple[tuple[int, str], ...], dict[int, str]] = {}
        self._state_names: dict[InformationState, Mapping[int, str]] = {}
        self._edges: dict[tuple[_LazyNode, int], _LazyNode] = {}

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_spiel": None, "_at": None}

    @property
    def states(self) -> list[InformationState]:
        """The information states that have been met."""
        return list(self._met.values())

    def known(self, player: int, key: str) -> InformationState | None:
        """Returns a state, if it has been met."""
        return self._met.get((player, key))

    def meet(self, state: InformationState) -> InformationState:
        """Returns the known copy of a state, having checked the player's recall."""
        known = self._met.setdefault((state.player, state.key), state)
        if known is state:
            state.actions = self._actions.setdefault(state.actions, state.actions)
        elif last_move(known) != last_move(state):
            raise imperfect_recall(self.name, state.player, state.key)
        elif known.history is None:
            known.history = state.history
        return known

    def passed(
        self, node: _LazyNode, spiel: pyspiel.State, state: InformationState | None
    ) -> None:
        """Takes note of a node at which a play stands, with the mover's state."""
        if node.names is None:
            names = state and self._state_names.get(state)
            node.names = names or self._read_names(spiel)
        if state:
            node.state, self._state_names[state] = state, node.names

    def reached(self, node: _LazyNode, action: int, player: int) -> _LazyNode:
        """Returns the child that a play has come to, where `player` moves."""
        child = self._edges.get((node, action))
        if child is None:
            child = self._edges[node, action] = _LazyNode(node, action, int(player))
        return child

    def tensors(self) -> Tensors:
        """Returns a reader of the game's tensors."""
        return Tensors(self.game)

    def length_over(self, limit: int) -> float | None:
        """Makes random plays only if the game allows long ones, and while they are."""
        if 0 < self.game.max_game_length() <= limit:
            return None
        rng, plays, steps = np.random.default_rng(0), 0, 0
        while steps < _PROBE_STEPS:
            spiel, plays = self.game.new_initial_state(), plays + 1
            while steps < _PROBE_STEPS and (actions := spiel.legal_actions()):
                spiel.apply_action(actions[rng.integers(len(actions))])
                steps += 1
            if steps <= limit * plays:
                return None
        return steps / plays

    def describe(
        self, states: Iterable[InformationState], plays: Iterable[np.ndarray]
    ) -> Any:
        """Returns the states, and the nodes on the plays' paths.

        A state is its player, key, list of actions and previous move. A node is its
        parent's place, its action, its player, its state's key and its list of names.
        """
        lists: dict[tuple[int, ...], int] = {}
        rows = [
            [s.player, s.key, lists.setdefault(s.actions, len(lists)), last_move(s)]
            for s in states
        ]
        places: dict[_LazyNode | None, int] = {self._root: 0}
        for history in (row for each in plays for row in each.tolist()):
            node = self._root
            for action in history:
                if (child := self._edges.get((node, action))) is None:
                    break
                places.setdefault(node := child, len(places))
        nodes = [node for node in places if node]
        names = {id(node.names): node.names or {} for node in nodes}
        number = {key: index for index, key in enumerate(names)}
        described = []
        for node in nodes:
            edge = places.get(node.parent), node.action, node.player
            key = node.state and node.state.key
            described.append([*edge, key, number[id(node.names)]])
        return {
            "actions": list(lists),
            "states": rows,
            "names": [list(each.items()) for each in names.values()],
            "nodes": described,
        }

    def adopt(self, described: Any, observations: np.ndarray) -> np.ndarray:
        """Meets the states and nodes. Actions have the same ids in every copy."""
        lists = list(map(tuple, described["actions"]))
        for player, key, actions, last in described["states"]:
            previous = last and (self._met[player, last[0]], last[1])
            self.meet(InformationState(player, key, lists[actions], previous))
        # Format version 1 has no nodes, so its histories are stepped through again.
        names = [self._shared(map(tuple, each)) for each in described.get("names", [])]
        nodes: list[_LazyNode] = []
        for parent, action, player, key, named in described.get("nodes", []):
            node = self.reached(nodes[parent], action, player) if nodes else self._root
            node.names = node.names or names[named] or None
            node.state = node.state or self._met.get((player, key))
            nodes.append(node)
        return observations

    def root(self) -> _LazyNode:
        """Returns the node of the empty history."""
        return self._root

    def child(self, node: _LazyNode, action: int) -> _LazyNode:
        """Returns the node that an action or a chance outcome leads to."""
        if known := self._edges.get((node, action)):
            return known
        if action not in self._named(node):
            raise ValueError(f"{action} is not legal here")
        spiel = self._replay(node)
        spiel.apply_action(action)
        self._at = child = self.reached(node, action, spiel.current_player())
        return child

    def player(self, node: _LazyNode) -> int:
        """Returns who moves at a node, or `CHANCE` or `TERMINAL`."""
        return node.player

    def num_outcomes(self, node: _LazyNode) -> int:
        """Returns how many outcomes an event has."""
        return len(self._named(node))

    def state(self, node: _LazyNode) -> InformationState:
        """Returns what the player who moves at a node knows."""
        if node.state is None:
            below = node
            while below.parent and below.parent.player != node.player:
                below = below.parent
            above = below.parent
            previous = (self.state(above), below.action) if above else None
            spiel, player = self._replay(node), node.player
            key, history = key_reader(self.game)(spiel, player), tuple(spiel.history())
            actions = tuple(self._named(node))
            state = InformationState(player, key, actions, previous, history=history)
            node.state = self.meet(state)
        return node.state

    def action_name(self, node: _LazyNode, action: int) -> str:
        """Returns the readable name of an action or outcome at a node."""
        return self._named(node)[action]

    def action_key(self, state: InformationState, action: int) -> str:
        """Returns the action's id."""
        return str(action)

    def fingerprint(self, player: int, strategy: Strategy) -> Hashable:
        """Compares tables by content, and other strategies by identity."""
        return content_fingerprint(strategy)

    def _named(self, node: _LazyNode) -> Mapping[int, str]:
        if node.names is None:
            node.names = self._read_names(self._replay(node))
        return node.names

    def _read_names(self, spiel: pyspiel.State) -> Mapping[int, str]:
        player, actions = spiel.current_player(), spiel.legal_actions()
        return self._shared((a, spiel.action_to_string(player, a)) for a in actions)

    def _shared(self, names: Iterable[Any]) -> Mapping[int, str]:
        pairs = tuple(names)
        return self._names.get(pairs) or self._names.setdefault(pairs, dict(pairs))

    def _replay(self, node: _LazyNode) -> pyspiel.State:
        # Models ask for nodes along one play, so the last state usually goes on.
        if node is not self._at:
            self._spiel, self._at, history = self.game.new_initial_state(), node, []
            while node.parent:
                history.append(node.action)
                node = node.parent
            for action in reversed(history):
                self._spiel.apply_action(action)
        return self._spiel
