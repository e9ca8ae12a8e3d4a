"""A profile as an OpenSpiel policy."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pyspiel
from open_spiel.python import policy as spiel_policy

from ..loading.games import key_reader, load_game, samples_internally
from ..loading.recipes import HoldsGames
from ..structure.lazy import Cursor
from ..trees.base import InformationState, Structure
from .behaviour import Behaviour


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
        known = self._structure.known(player, key) or _unmet(state, player, key)
        played = self.profile[player](known)
        return {action: played.get(action, 0.0) for action in known.actions}


def _unmet(state: pyspiel.State, player: int, key: str) -> InformationState:
    """Returns a state that no play has met, with the player's moves if they replay."""
    if samples_internally(state.get_game()):
        return InformationState(player, key, tuple(state.legal_actions(player)))
    cursor = Cursor(load_game(state.get_game()))
    for action in _turns(state):
        cursor.apply(action)
    # Those who move at the same time but come earlier in turn are not seen.
    while cursor.spiel.current_player() != player:
        cursor.apply(cursor.spiel.legal_actions()[0])
    return cursor.state()


def _turns(state: pyspiel.State) -> Iterator[int]:
    """Yields a state's history in turn-based form, which lacks the placeholders."""
    game = state.get_game()
    if game.get_type().dynamics != pyspiel.GameType.Dynamics.SIMULTANEOUS:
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
