"""OpenSpiel's tabular Q-learner, made to learn on from a table."""

from collections.abc import Sequence

import numpy as np
from open_spiel.python import rl_environment
from open_spiel.python.algorithms import tabular_qlearner

from ....core.rules import InformationState

QTable = dict[str, list[Sequence[float]]]
"""By information state string, each tried action with its value and its visits."""

# Epsilon: more corrects misjudged actions sooner, and refines the best one more slowly.
_EXPLORATION = 0.3
# Above the 1/n of a plain mean, so that early, poorly informed targets fade.
_STEP_SCALE = 2.0


def greedy(table: QTable) -> dict[str, int]:
    """Returns the best tried action at every state."""
    return {key: int(max(row, key=lambda x: x[1])[0]) for key, row in table.items()}


class BackwardQLearner(tabular_qlearner.QLearner):
    """Learns with our generator, and each episode backwards. It leaves `table` as is.

    Going backwards carries the final payoff to the first move within one episode.
    Only actions that have been tried count towards a state's value, so the initial
    zeros never do, whatever the scale of the payoffs.
    """

    def __init__(self, table: QTable, rng: np.random.Generator) -> None:
        super().__init__(player_id=0, num_actions=0)
        self._table, self._rng = table, rng
        self._visits: dict[str, dict[int, float]] = {}
        self._keys: list[str] = []
        self._moves: list[tuple[str, int]] = []

    def act(self, state: InformationState) -> int:
        """Tries each action once, and is epsilon-greedy from then on."""
        # The prefix keeps the key from being empty, which `step` takes for no state.
        key, options = ":" + state.key, state.actions
        tried = self._visits.get(key)
        if tried is None:
            tried = self._visits[key] = {}
            self._keys.append(state.key)
            for known, value, visits in self._table.get(state.key, ()):
                tried[int(known)], self._q_values[key][int(known)] = visits, value
        if len(tried) < len(options):
            options = tuple(action for action in options if action not in tried)
        elif self._rng.random() >= _EXPLORATION:
            options = (max(tried, key=self._q_values[key].__getitem__),)
        action = options[int(self._rng.random() * len(options))]
        self._moves.append((key, action))
        return action

    def learn(self, payoff: float) -> None:
        """Learns from the episode that has just ended."""
        after = _time_step("", [], payoff, rl_environment.StepType.LAST)
        while self._moves:
            key, action = self._moves.pop()
            tried = self._visits[key]
            tried[action] = tried.get(action, 0) + 1
            self._step_size = _STEP_SCALE / (_STEP_SCALE + tried[action] - 1)
            self._prev_info_state, self._prev_action = key, action
            self.step(after)
            after = _time_step(key, list(tried), 0.0, rl_environment.StepType.MID)

    def rows(self) -> QTable:
        """Returns the table's new rows for the states that were met."""
        return {
            name: [(a, self._q_values[key][a], count) for a, count in tried.items()]
            for name, (key, tried) in zip(self._keys, self._visits.items(), strict=True)
        }

    def _get_action_probs(
        self, info_state: str, legal_actions: list[int], epsilon: float
    ) -> tuple[None, None]:
        # `act` has chosen already, and the base class would use numpy's global state.
        return None, None


def _time_step(
    key: str, actions: list[int], reward: float, kind: rl_environment.StepType
) -> rl_environment.TimeStep:
    observations = {"info_state": [key], "legal_actions": [actions]}
    return rl_environment.TimeStep(observations, [reward], None, kind)
