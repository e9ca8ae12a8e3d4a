"""What a member gets under a profile that a user asks about."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.intervals import Interval, around
from ...core.rules import by_player
from ...core.strategies import FixedStrategy, chances
from .draws import beyond_share, draw_posterior
from .game import RoleGame

_DRAWS = 2000
# Payoffs get no interval if so many of a role's plays would be of unvisited leaves.
_UNVISITED = 0.05


def behaviour_of(game: RoleGame, profile: Any) -> np.ndarray:
    """Returns (S,) a profile with an entry for each role, or raises `InputError`."""
    structure, sequences = game.tree.structure, game.sequences
    names, behaviour = structure.player_names, np.zeros(sequences.size)
    if (entries := by_player(profile, names)) is None:
        raise InputError(
            f"a profile needs an entry for each of {list(names)}, in a list or by "
            f"name, not {profile!r:.80}"
        )
    for player, given in enumerate(entries):
        states = np.flatnonzero(sequences.player == player)
        function = given
        if not callable(given):
            function = _mixing(game, names[player], given, states)
        title = f"the strategy of {names[player]}"
        strategy = FixedStrategy(structure.adapted(function), title)
        for index in states.tolist():
            shares = chances(state := sequences.states[index], strategy(state))
            behaviour[sequences.span(index)] = [shares.get(a, 0) for a in state.actions]
    return behaviour


def payoff_interval(
    game: RoleGame, behaviour: np.ndarray, confidence: float, is_guess: bool
) -> Interval:
    """Returns (P,) a member's payoff under a behaviour (S,) that we did not pick."""
    sequences, rng = game.sequences, np.random.default_rng(game.plays)
    estimate, drawn, unplayed = draw_posterior(game, behaviour, _DRAWS, rng)
    if not game.keeps_means:
        unplayed = estimate.reach[0] * (game.profiles.visits == 0)
    leaves = np.vstack([unplayed, estimate.value, drawn.value])
    every = np.broadcast_to(behaviour, (len(leaves), sequences.size))
    totals = sequences.backed_up(leaves, every)[:, sequences.size :]
    is_guess = is_guess or totals[0].max() >= _UNVISITED
    is_guess = is_guess or beyond_share(game, behaviour, estimate) >= _UNVISITED
    return around(totals[1], totals[2:].T, confidence, is_guess)


def _mixing(game: RoleGame, role: str, given: Any, states: np.ndarray) -> Any:
    """Returns a function for a role's one move: an action, or weights for them all."""
    if len(states) != 1:
        raise InputError(
            f"{role!r} moves at {len(states)} states, so its entry has to be a "
            "function of the step and the observations"
        )
    if isinstance(given, list | tuple | np.ndarray):
        state = game.sequences.states[states[0]]
        names = [
            game.tree.structure.action_key(state, action) for action in state.actions
        ]
        if len(given) != len(names):
            raise InputError(f"{role!r} needs a weight for each of {names!r:.200}")
        given = dict(zip(names, given, strict=True))
    if isinstance(given, Mapping):
        try:
            total = sum(given.values())
            given = {action: weight / total for action, weight in given.items()}
        except (TypeError, ZeroDivisionError):
            raise InputError(f"{role!r} needs weights, not {given!r:.200}") from None
    return lambda *_: given
