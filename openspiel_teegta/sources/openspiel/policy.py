"""A profile as an OpenSpiel policy."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, cast

import numpy as np
import pyspiel
from open_spiel.python import policy as spiel_policy

from ...core.behaviour import Behaviour
from ...core.errors import InputError
from ...core.rules import InformationState, Structure, player_of
from ...core.strategies import drawn
from ...core.turns import TensorPolicy
from .games import key_reader, load_game, samples_internally
from .lazy import Cursor
from .recipes import HoldsGames
from .tensors import answer_at

_SIMULTANEOUS = pyspiel.GameType.Dynamics.SIMULTANEOUS
_MOST_REMEMBERED = 50_000


class ProfilePolicy(HoldsGames, spiel_policy.Policy):
    """Answers at every state of a game, and of its turn-based form if it has one.

    Args:
        game: The game in turn-based form, or None if only a simulator is at hand.
        structure: Its rules.
        profile: Each player's behaviour.
    """

    def __init__(
        self,
        game: pyspiel.Game | None,
        structure: Structure,
        profile: Sequence[Behaviour],
    ) -> None:
        super().__init__(game, list(range(len(profile))), np.random.RandomState(0))
        self._structure, self.profile = structure, profile

    def action_probabilities(
        self, state: pyspiel.State, player_id: int | None = None
    ) -> dict[int, float]:
        """Returns the probability of each of the player's legal actions."""
        player = state.current_player() if player_id is None else player_id
        if player < 0:
            raise ValueError("no single player moves at this state; pass a player_id")
        if not state.legal_actions(player):
            # OpenSpiel wants a placeholder from a player who sits a joint move out.
            return {0: 1.0} if state.is_simultaneous_node() else {}
        key = key_reader(state.get_game())(state, player)
        return self._answer(state, player, key)

    def agent(
        self, player: Any, rng: np.random.Generator
    ) -> Callable[[pyspiel.State], int]:
        """Returns a function from a state to the player's action."""
        player = player_of(player, self._structure.player_names)

        def move(state: pyspiel.State) -> int:
            if not (probabilities := self.action_probabilities(state, player)):
                raise InputError(f"player {player} does not move at this state")
            return drawn(probabilities.items(), rng.random())

        return move

    def _answer(self, state: pyspiel.State, player: int, key: str) -> dict[int, float]:
        known = self._structure.known(player, key) or _unmet(state, player, key)
        played = self.profile[player](known)
        return {action: played.get(action, 0.0) for action in known.actions}


class NetworkPolicy(ProfilePolicy):
    """The same for learned policies, which read a state's tensor and not its past."""

    @functools.cached_property
    def _answers(self) -> dict[tuple[int, str], dict[int, float]]:
        return {}

    def _answer(self, state: pyspiel.State, player: int, key: str) -> dict[int, float]:
        # OpenSpiel's algorithms ask again at every history of an information state.
        if (player, key) not in self._answers:
            if len(self._answers) >= _MOST_REMEMBERED:
                self._answers.clear()
            if state.get_game().get_type().dynamics == _SIMULTANEOUS:
                state = _cursor_at(state, player).spiel
            policy = cast(TensorPolicy, self.profile[player].strategies[-1])
            self._answers[player, key] = answer_at(policy, state)
        return dict(self._answers[player, key])


def _unmet(state: pyspiel.State, player: int, key: str) -> InformationState:
    """Returns a state that no play has met, with the player's moves if they replay."""
    if samples_internally(state.get_game()):
        return InformationState(player, key, tuple(state.legal_actions(player)))
    return _cursor_at(state, player).state()


def _cursor_at(state: pyspiel.State, player: int) -> Cursor:
    """Returns a player's turn at a state, in the game's turn-based form."""
    cursor = Cursor(load_game(state.get_game()))
    for action in _turns(state):
        cursor.apply(action)
    # Those who move at the same time but come earlier in turn are not seen.
    while cursor.spiel.current_player() != player:
        cursor.apply(cursor.spiel.legal_actions()[0])
    return cursor


def _turns(state: pyspiel.State) -> Iterator[int]:
    """Yields a state's history in turn-based form, which lacks the placeholders."""
    game = state.get_game()
    if game.get_type().dynamics != _SIMULTANEOUS:
        yield from state.history()
        return
    joint = pyspiel.PlayerId.SIMULTANEOUS
    history = (each.action for each in state.full_history() if each.player != joint)
    replay = game.new_initial_state()
    for action in history:
        if replay.is_simultaneous_node():
            actions = [action, *itertools.islice(history, game.num_players() - 1)]
            yield from (a for p, a in enumerate(actions) if replay.legal_actions(p))
            replay.apply_actions(actions)
        else:
            yield action
            replay.apply_action(action)
