"""Steps many plays side by side, so that a policy answers for all of them at once."""

import dataclasses
from collections.abc import Sequence
from typing import cast

import numpy as np
import pyspiel

from ...core.plays import NOTHING, stack_observations
from ...core.rules import CHANCE, TERMINAL
from ...core.strategies import drawn
from ...core.turns import OPENING, TensorPolicy, Turns, code_of
from .tensors import Tensors, sights_of

Rollouts = tuple[np.ndarray, np.ndarray, Turns | None]
"""The observations, utilities and turns of some plays."""

# The most plays side by side, and the most numbers that one of their steps may take.
_MOST_PLAYS, _MOST_CELLS = 1000, 1_000_000


def side_by_side(
    game: pyspiel.Game,
    profile: Sequence[TensorPolicy],
    count: int,
    rng: np.random.Generator,
    script: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray, Turns]:
    """Returns plays of a game in turn-based form.

    A play gets the same random number at each step whatever the policies are, so that
    profiles can be compared with common random numbers. A `script` (count, width) has
    legal histories to go through again.
    """
    tensors = profile[0].tensors
    width = min(_MOST_PLAYS, _MOST_CELLS // (tensors.size + tensors.actions) + 1)
    parts = []
    for start in range(0, count, width):
        rows = None if script is None else script[start:][:width]
        own = np.random.default_rng(rng.integers(2**63))
        parts.append(
            _Lockstep(game, profile, rows).play(min(width, count - start), own)
        )
    histories, utilities, turns = zip(*parts, strict=True)
    return stack_observations(histories), np.concatenate(utilities), Turns.joined(turns)


class _Lockstep:
    def __init__(
        self,
        game: pyspiel.Game,
        profile: Sequence[TensorPolicy],
        script: np.ndarray | None,
    ) -> None:
        self._game, self._profile, self._script = game, profile, script
        self._tensors = cast(Tensors, profile[0].tensors)
        self._codes: dict[tuple[int, str], int] = {}
        self._names: dict[tuple[int, int, int], str] = {}
        self._turns: list[Turns] = []
        kind = game.get_type()
        self._has_rewards = kind.reward_model == kind.RewardModel.REWARDS

    def play(self, count: int, rng: np.random.Generator) -> Rollouts:
        """Returns the histories, the utilities and the turns of `count` plays."""
        states = [self._game.new_initial_state() for _ in range(count)]
        going, owners = np.arange(count), []
        columns: list[np.ndarray] = []
        while True:
            movers = np.array([states[i].current_player() for i in going.tolist()])
            going, movers = going[movers != TERMINAL], movers[movers != TERMINAL]
            if not len(going):
                break
            step, uniforms = len(columns), rng.random(count)
            columns.append(actions := np.full(count, NOTHING, np.int32))
            if self._script is not None:
                actions[:] = self._script[:, step]
            for play in going[(movers == CHANCE) & (actions[going] < 0)].tolist():
                actions[play] = drawn(states[play].chance_outcomes(), uniforms[play])
            owners.append(plays := going[movers >= 0])
            due = [states[play] for play in plays.tolist()]
            players, given = movers[movers >= 0], actions[plays]
            actions[plays] = self._moves(due, players, uniforms[plays], given, step)
            moves = going.tolist(), movers.tolist(), actions[going].tolist()
            for play, mover, action in zip(*moves, strict=True):
                if step < OPENING and (step, mover, action) not in self._names:
                    name = states[play].action_to_string(mover, action)
                    self._names[step, mover, action] = name
                states[play].apply_action(action)
        utilities = np.array([state.returns() for state in states])
        return np.stack(columns, axis=1), utilities, self._by_play(owners, count)

    def _moves(
        self,
        states: Sequence[pyspiel.State],
        players: np.ndarray,
        uniforms: np.ndarray,
        given: np.ndarray,
        step: int,
    ) -> np.ndarray:
        codes = self._coded(states, players, step)
        sights = sights_of(self._tensors, states, players, codes)
        probabilities = np.empty(sights.legal.shape)
        for policy in dict.fromkeys(self._profile):
            rows = np.array([each is policy for each in self._profile])[players]
            if rows.any():
                probabilities[rows] = policy.probabilities(sights.at(rows))
        cumulative = probabilities.cumsum(axis=1)
        draws = uniforms[:, None] * cumulative[:, -1:]
        actions = (cumulative <= draws).sum(axis=1, dtype=np.int32)
        actions = np.where(given < 0, actions, given)
        taken = probabilities[np.arange(len(states)), actions].astype(np.float32)
        none, steps = np.zeros(0, np.int32), np.full(len(states), step, np.int32)
        turns = Turns.of(sights, lengths=none, steps=steps, actions=actions, odds=taken)
        if self._has_rewards:
            earned = np.array([state.returns() for state in states], np.float32)
            earned = earned.reshape(len(states), len(self._profile))
            turns = dataclasses.replace(turns, earned=earned)
        self._turns.append(turns)
        return actions

    def _coded(
        self, states: Sequence[pyspiel.State], players: np.ndarray, step: int
    ) -> np.ndarray:
        if step >= OPENING:
            return np.zeros(len(states), np.int64)
        movers, read = players.tolist(), self._tensors.key
        keys = list(zip(movers, map(read, states, movers), strict=True))
        known = self._codes
        known |= {key: code_of(*key) for key in dict.fromkeys(keys) if key not in known}
        return np.array([known[key] for key in keys], np.int64)

    def _by_play(self, owners: Sequence[np.ndarray], count: int) -> Turns:
        plays = np.concatenate(owners)
        lengths = np.bincount(plays, minlength=count).astype(np.int32)
        turns = Turns.joined(self._turns, has_texts=False)
        moves = dict.fromkeys((*key[1:], name) for key, name in self._names.items())
        turns = turns.taken(plays.argsort(kind="stable"), lengths)
        return turns.with_texts(list(self._codes), list(moves))
