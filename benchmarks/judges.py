"""Judges an OpenSpiel policy of a large game, with none of the package's own code."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyspiel

Mover = Callable[[Sequence[pyspiel.State], np.random.Generator], Sequence[int]]
"""Returns an action for each of some states."""

NOISE, _JUDGING_PLAYS = 0.1**0.5, 3000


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
    states: Sequence[pyspiel.State], movers: Sequence[Mover], rng: np.random.Generator
) -> np.ndarray:
    """Plays on from n states to the end, and returns the utilities (n, P)."""
    going = states
    while going := [state for state in going if not state.is_terminal()]:
        for state in going:
            while state.is_chance_node():
                state.apply_action(_drawn(state.chance_outcomes(), rng.random()))
        for player, mover in enumerate(movers):
            if due := [state for state in going if state.current_player() == player]:
                for state, action in zip(due, mover(due, rng), strict=True):
                    state.apply_action(action)
    return np.array([state.returns() for state in states])


def starts(game: pyspiel.Game, count: int) -> list[pyspiel.State]:
    """Returns so many initial states."""
    return [game.new_initial_state() for _ in range(count)]


def mcts(game: pyspiel.Game, simulations: int) -> Mover:
    """Returns OpenSpiel's MCTS at the settings of its examples, with its solver on."""
    rollouts = pyspiel.RandomRolloutEvaluator(1, 0)
    bot = pyspiel.MCTSBot(game, rollouts, 2.0, simulations, 1000, True, 0, False)
    return lambda states, _: list(map(bot.step, states))


def score(
    game: pyspiel.Game, own: Mover, other: Mover, plays: int = 500, opening: int = 0
) -> float:
    """Returns the share of wins, a draw being half of one, in so many plays a seat.

    An `opening` of random moves keeps two pure policies from repeating one play.
    """
    returns = []
    for seat, movers in enumerate([[own, other], [other, own]]):
        rng, states = np.random.default_rng(0), starts(game, plays)
        for _ in range(opening):
            for state, action in zip(states, at_random(states, rng), strict=True):
                state.apply_action(action)
        returns.append(played(states, movers, rng)[:, seat])
    return float(1 + np.mean(returns)) / 2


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
        from sklearn.ensemble import HistGradientBoostingRegressor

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
    usual = played(starts(game, _JUDGING_PLAYS), movers, rng).mean(axis=0)
    for player in range(players):
        learner, before, after = kind(policy), movers[:player], movers[player + 1 :]
        explorer = functools.partial(_exploring, learner)
        for _ in range(learner.rounds):
            ends = starts(game, plays // players // learner.rounds)
            utilities = played(ends, [*before, explorer, *after], rng)
            turns = []
            payoffs = rng.normal(utilities[:, player], NOISE)
            for end, payoff in zip(ends, payoffs, strict=True):
                state = game.new_initial_state()
                for action in end.history():
                    if state.current_player() == player:
                        turns.append((learner.see(state), action, payoff))
                    state.apply_action(action)
            learner.learn(turns)
        ends = starts(game, _JUDGING_PLAYS)
        utilities = played(ends, [*before, learner, *after], rng)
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
