"""The structure of a pyspiel game that is too large to list."""

import dataclasses
from collections.abc import Hashable

import numpy as np
import pyspiel

from ..errors import InputError
from .base import InformationState, Strategy, numbered_players
from .loading import constant_sum, game_name
from .strategies import content_fingerprint

_PROBE_PLAYS = 500
_PROBE_STEPS = 5000


def imperfect_recall(name: str, player: int, key: str) -> InputError:
    """Returns the error for a player who reaches one state by different moves."""
    return InputError(
        f"{name} has imperfect recall: at {key[:200]!r}, player {player} has "
        "forgotten an earlier move or observation. Perfect recall is required"
    )


class Cursor:
    """A pyspiel state, with each player's memory of its own moves."""

    def __init__(self, game: pyspiel.Game) -> None:
        self.spiel = game.new_initial_state()
        self._last: dict[int, tuple[InformationState, int]] = {}

    def state(self) -> InformationState:
        """Returns what the player who moves now knows."""
        player = self.spiel.current_player()
        key = self.spiel.information_state_string(player)
        actions = tuple(self.spiel.legal_actions())
        return InformationState(player, key, actions, self._last.get(player))

    def apply(self, action: int, state: InformationState | None = None) -> None:
        """Takes one step. Passing the current `state` saves computing it again."""
        if not self.spiel.is_chance_node():
            state = state or self.state()
            self._last[state.player] = (state, action)
        self.spiel.apply_action(action)


@dataclasses.dataclass(frozen=True, slots=True)
class _Node:
    history: tuple[int, ...]
    player: int
    state: InformationState | None


class LazyStructure:
    """A `Structure` that replays histories. Its nodes hold no pyspiel state.

    Attributes:
        play_length: The mean number of steps in a uniformly random play.
    """

    def __init__(self, game: pyspiel.Game) -> None:
        self.name = game_name(game)
        self.num_players: int = game.num_players()
        self.player_names = numbered_players(self.num_players)
        self.constant_sum = constant_sum(game)
        self._game = game
        self._cursor = Cursor(game)
        self._at: tuple[int, ...] = ()
        self._met: dict[tuple[int, str], InformationState] = {}
        self.play_length = self._probe()

    @property
    def states(self) -> list[InformationState]:
        """The information states that have been met."""
        return list(self._met.values())

    def meet(self, state: InformationState) -> InformationState:
        """Returns the known copy of a state, having checked the player's recall."""
        known = self._met.setdefault((state.player, state.key), state)
        if _last_move(known) != _last_move(state):
            raise imperfect_recall(self.name, state.player, state.key)
        return known

    def root(self) -> _Node:
        """Returns the node of the empty history."""
        return self.node(())

    def child(self, node: _Node, action: int) -> _Node:
        """Returns the node that an action or a chance outcome leads to."""
        return self.node((*node.history, action))

    def node(self, history: tuple[int, ...]) -> _Node:
        """Returns the node of a history."""
        cursor = self._replay(history)
        player = int(cursor.spiel.current_player())
        state = self.meet(cursor.state()) if player >= 0 else None
        return _Node(history, player, state)

    def player(self, node: _Node) -> int:
        """Returns who moves at a node, or `CHANCE` or `TERMINAL`."""
        return node.player

    def state(self, node: _Node) -> InformationState:
        """Returns what the player who moves at a node knows."""
        assert node.state is not None
        return node.state

    def action_name(self, node: _Node, action: int) -> str:
        """Returns the readable name of an action or outcome at a node."""
        return self._replay(node.history).spiel.action_to_string(node.player, action)

    def action_key(self, state: InformationState, action: int) -> str:
        """Returns the action's id."""
        return str(action)

    def fingerprint(self, player: int, strategy: Strategy) -> Hashable:
        """Compares tables by content, and other strategies by identity."""
        return content_fingerprint(strategy)

    def _replay(self, history: tuple[int, ...]) -> Cursor:
        # Models ask for nodes along one play, so the last cursor usually goes on.
        if history[: len(self._at)] != self._at:
            self._cursor, self._at = Cursor(self._game), ()
        for action in history[len(self._at) :]:
            if action not in self._cursor.spiel.legal_actions():
                self._cursor, self._at = Cursor(self._game), ()
                raise ValueError(f"{history} is not a legal history")
            self._cursor.apply(action)
        self._at = history
        return self._cursor

    def _probe(self) -> float:
        """Makes random plays, which expose most cases of imperfect recall at once."""
        rng = np.random.default_rng(0)
        plays = steps = 0
        while plays < _PROBE_PLAYS and steps < _PROBE_STEPS:
            cursor = Cursor(self._game)
            while steps < _PROBE_STEPS and (actions := cursor.spiel.legal_actions()):
                state = (
                    None if cursor.spiel.is_chance_node() else self.meet(cursor.state())
                )
                cursor.apply(actions[rng.integers(len(actions))], state)
                steps += 1
            plays += 1
        self._met.clear()
        return steps / plays


def _last_move(state: InformationState) -> tuple[str, int] | None:
    return (state.previous[0].key, state.previous[1]) if state.previous else None
