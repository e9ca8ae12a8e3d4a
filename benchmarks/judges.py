"""Judges an OpenSpiel policy of a large game, with none of the package's own code."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyspiel
from sklearn.ensemble import HistGradientBoostingRegressor

Mover = Callable[[Sequence[pyspiel.State], np.random.Generator], Sequence[int]]
"""Returns an action for each of some states."""

_NOISE, _JUDGING_PLAYS = 0.1**0.5, 3000


def at_random(states: Sequence[pyspiel.State], rng: np.random.Generator) -> list[int]:
    """Moves uniformly."""
    options = (state.legal_actions() for state in states)
    return [each[int(rng.random() * len(each))] for each in options]


def following(policy: Any) -> Mover:
    """Returns a mover that draws from an OpenSpiel policy."""
    return lambda states, rng: [
        _drawn(list(policy.action_probabilities(state).items()), rng.random())
        for state in states
    ]


def played(
    game: pyspiel.Game, movers: Sequence[Mover], count: int, rng: np.random.Generator
) -> tuple[np.ndarray, list[list[int]]]:
    """Returns the utilities (count, P) and the histories of some plays."""
    states = going = [game.new_initial_state() for _ in range(count)]
    while going := [state for state in going if not state.is_terminal()]:
        for state in going:
            while state.is_chance_node():
                state.apply_action(_drawn(state.chance_outcomes(), rng.random()))
        for player, mover in enumerate(movers):
            if due := [state for state in going if state.current_player() == player]:
                for state, action in zip(due, mover(due, rng), strict=True):
                    state.apply_action(action)
    return np.array([s.returns() for s in states]), [s.history() for s in states]


def against_random(game: pyspiel.Game, policy: Any) -> float:
    """Returns the mean return against uniform play, over both seats."""
    rng, own = np.random.default_rng(0), following(policy)
    seats = enumerate([[own, at_random], [at_random, own]])
    return float(np.mean([played(game, m, 1000, rng)[0][:, p] for p, m in seats]))


def nash_conv(game: pyspiel.Game, policy: Any) -> float:
    """Returns NashConv by OpenSpiel."""
    table = {
        key: list(policy.action_probabilities(state).items())
        for key, state in _states(str(game)).items()
    }
    return pyspiel.nash_conv(game, table)


class Table:
    """Learns mean payoffs by information state, and else keeps to the policy."""

    rounds, exploration = 25, 0.2

    def __init__(self, policy: Any) -> None:
        self._rows: dict[str, dict[int, list[float]]] = {}
        self._policy, self._usual = following(policy), 0.0

    def see(self, state: pyspiel.State) -> Any:
        """Returns what it knows of a state."""
        return state.information_state_string()

    def learn(self, turns: Sequence[tuple[Any, int, float]]) -> None:
        """Takes new turns, each with its play's payoff. Later ones weigh more."""
        self._usual = self._usual or float(np.mean([turn[2] for turn in turns]))
        for key, action, payoff in turns:
            entry = self._rows.setdefault(key, {}).setdefault(action, [0, 0])
            entry[1] += 1
            entry[0] += (payoff - entry[0]) * 2 / (entry[1] + 1)

    def __call__(
        self, states: Sequence[pyspiel.State], rng: np.random.Generator
    ) -> list[int]:
        """Moves greedily where a move has done better than usual."""
        actions = []
        for state in states:
            row = self._rows.get(self.see(state), {}).items()
            gains = [((mean - self._usual) * n / (n + 0.5), a) for a, (mean, n) in row]
            gain, action = max(gains, default=(0, 0))
            actions.append(action if gain > 0 else self._policy([state], rng)[0])
        return actions


class Trees:
    """Regresses payoffs on the tensor and the action with boosted trees."""

    rounds, exploration = 5, 0.3

    def __init__(self, policy: Any) -> None:
        self._policy, self._trees = following(policy), None
        self._turns: list[tuple[Any, int, float]] = []

    def see(self, state: pyspiel.State) -> Any:
        """Returns what it knows of a state."""
        return np.array(state.information_state_tensor(), np.float32)

    def learn(self, turns: Sequence[tuple[Any, int, float]]) -> None:
        """Takes new turns, each with its play's payoff."""
        self._turns += turns
        tensors, actions, payoffs = zip(*self._turns, strict=True)
        self._trees = HistGradientBoostingRegressor(
            learning_rate=0.2, early_stopping=False, random_state=0
        ).fit(np.column_stack([tensors, actions]), payoffs)

    def __call__(
        self, states: Sequence[pyspiel.State], rng: np.random.Generator
    ) -> Sequence[int]:
        """Moves greedily, or before it has learned anything like the policy."""
        if self._trees is None:
            return self._policy(states, rng)
        options = [state.legal_actions() for state in states]
        counts = list(map(len, options))
        tensors = np.repeat(list(map(self.see, states)), counts, axis=0)
        values = self._trees.predict(np.column_stack([tensors, np.hstack(options)]))
        parts = np.split(values, np.cumsum(counts)[:-1])
        return [each[part.argmax()] for each, part in zip(options, parts, strict=True)]


def fresh_gain(
    game: pyspiel.Game, policy: Any, kind: type[Table | Trees], plays: int
) -> float:
    """Returns what learners that share so many noisy plays gain, summed over seats."""
    rng, players, gain = np.random.default_rng(0), game.num_players(), 0.0
    movers = [following(policy)] * players
    usual = played(game, movers, _JUDGING_PLAYS, rng)[0].mean(axis=0)
    for player in range(players):
        learner, before, after = kind(policy), movers[:player], movers[player + 1 :]
        explorer = functools.partial(_exploring, learner)
        for _ in range(learner.rounds):
            count = plays // players // learner.rounds
            utilities, histories = played(game, [*before, explorer, *after], count, rng)
            turns = []
            payoffs = rng.normal(utilities[:, player], _NOISE)
            for history, payoff in zip(histories, payoffs, strict=True):
                state = game.new_initial_state()
                for action in history:
                    if state.current_player() == player:
                        turns.append((learner.see(state), action, payoff))
                    state.apply_action(action)
            learner.learn(turns)
        utilities, _ = played(game, [*before, learner, *after], _JUDGING_PLAYS, rng)
        gain += utilities[:, player].mean() - usual[player]
    return gain


def _exploring(
    learner: Table | Trees, states: Sequence[pyspiel.State], rng: np.random.Generator
) -> list[int]:
    explores = rng.random(len(states)) < learner.exploration
    return np.where(explores, at_random(states, rng), learner(states, rng)).tolist()


def _drawn(pairs: Sequence[tuple[int, float]], luck: float) -> int:
    for action, probability in pairs:
        if (luck := luck - probability) < 0:
            return action
    return max(pairs, key=lambda pair: pair[1])[0]


@functools.cache
def _states(name: str) -> dict[str, pyspiel.State]:
    found: dict[str, pyspiel.State] = {}
    pending = [pyspiel.load_game(name).new_initial_state()]
    while pending:
        state = pending.pop()
        if state.is_player_node():
            found.setdefault(state.information_state_string(), state)
        pending += map(state.child, state.legal_actions())
    return found
