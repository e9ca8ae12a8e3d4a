"""Approximate best responses by OpenSpiel's tabular Q-learning, from plays alone."""

import collections
from collections.abc import Sequence

import numpy as np
from open_spiel.python import rl_environment
from open_spiel.python.algorithms import tabular_qlearner

from ..errors import check_integer
from ..simulation.base import Simulator
from ..structure.base import InformationState, Strategy
from ..structure.behaviour import Behaviour, drawing
from ..structure.strategies import amended

DEFAULT_EPISODES = 5000
_EXPLORATION = 0.3
# How often an opponent moves at random, to show the learner states off the profile.
_TREMBLE = 0.01
# Above the 1/n of a plain mean, so that early, poorly informed targets fade.
_STEP_SCALE = 2.0


class QLearningOracle:
    """A black-box `Oracle`. Each episode is one play of the simulator.

    The learner sees its own information states and its noisy payoff. At a state
    that it never met, the response keeps to the player's current profile.

    Args:
        simulator: Plays the episodes.
        episodes: How many to play for one best response.
    """

    def __init__(self, simulator: Simulator, episodes: int = DEFAULT_EPISODES) -> None:
        self._simulator = simulator
        self._episodes = check_integer("episodes", episodes, 1)

    def __call__(
        self, player: int, profile: Sequence[Behaviour], rng: np.random.Generator
    ) -> Strategy:
        """Returns the greedy strategy after the last episode."""
        learner = _Learner(rng)
        players = tuple(
            learner.act if other == player else drawing(behaviour, rng, _TREMBLE)
            for other, behaviour in enumerate(profile)
        )
        for _ in range(self._episodes):
            learner.learn(float(self._simulator.play(players, rng)[player]))
        own = profile[player]
        usual = {key: max(row, key=row.__getitem__) for key, row in own.table.items()}
        return amended(own.strategies[-1], usual | learner.greedy())


class _Learner(tabular_qlearner.QLearner):
    """OpenSpiel's learner, with our generator and each episode learnt backwards.

    Going backwards carries the final payoff to the first move within one episode.
    Only actions that have been tried count towards a state's value, so the table's
    initial zeros never do, whatever the scale of the payoffs.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__(player_id=0, num_actions=0)
        self._rng = rng
        self._visits: dict[str, dict[int, int]] = collections.defaultdict(dict)
        self._moves: list[tuple[str, int]] = []

    def act(self, state: InformationState) -> int:
        """Tries each action once, and is epsilon-greedy from then on."""
        # The prefix keeps the key from being empty, which `step` takes for no state.
        key = ":" + state.key
        tried, options = self._visits[key], state.actions
        if len(tried) < len(options):
            options = tuple(action for action in options if action not in tried)
        elif self._rng.random() >= _EXPLORATION:
            options = (self._best(key),)
        action = options[int(self._rng.random() * len(options))]
        self._moves.append((key, action))
        return action

    def learn(self, payoff: float) -> None:
        """Updates the table with the episode that has just ended."""
        after = _time_step("", [], payoff, rl_environment.StepType.LAST)
        while self._moves:
            key, action = self._moves.pop()
            tried = self._visits[key]
            tried[action] = tried.get(action, 0) + 1
            self._step_size = _STEP_SCALE / (_STEP_SCALE + tried[action] - 1)
            self._prev_info_state, self._prev_action = key, action
            self.step(after)
            after = _time_step(key, list(tried), 0.0, rl_environment.StepType.MID)

    def greedy(self) -> dict[str, int]:
        """Returns the best tried action at every state met."""
        return {key[1:]: self._best(key) for key in self._visits}

    def _best(self, key: str) -> int:
        return max(self._visits[key], key=self._q_values[key].__getitem__)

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
