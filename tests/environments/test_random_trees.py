"""Random games as environments, judged by OpenSpiel's `nash_conv`."""

import warnings

import numpy as np
from gymnasium import spaces
from hypothesis import given, settings
from open_spiel.python import policy as spiel_policy
from open_spiel.python.algorithms import exploitability
from pettingzoo import AECEnv

import openspiel_teegta as teegta
from tests import helpers


def sight(state):
    mask = np.isin(
        range(state.get_game().num_distinct_actions()), state.legal_actions()
    )
    return {"observation": state.information_state_string(), "action_mask": mask}


class Wrapped(AECEnv):
    """Its mover varies, some agents never move, and all chance is hidden inside."""

    def __init__(self, game):
        self._game, self.possible_agents = game, list(range(game.num_players()))

    def action_space(self, agent):
        return spaces.Discrete(self._game.num_distinct_actions())

    def reset(self, seed=None, options=None):
        self._rng, self._state = (
            np.random.default_rng(seed),
            self._game.new_initial_state(),
        )
        self.agents = list(self.possible_agents)
        self.infos = {agent: {} for agent in self.agents}
        self.truncations = dict.fromkeys(self.agents, False)
        self._advance()

    def observe(self, agent):
        return sight(self._state) if agent == self._state.current_player() else None

    def step(self, action):
        if self._state.is_terminal():
            return self._was_dead_step(action)
        self._state.apply_action(action)
        self._advance()

    def _advance(self):
        state = self._state
        while state.is_chance_node():
            outcomes, odds = zip(*state.chance_outcomes(), strict=True)
            state.apply_action(self._rng.choice(outcomes, p=odds))
        self.agent_selection = max(state.current_player(), 0)
        self.terminations = dict.fromkeys(self.agents, state.is_terminal())
        self.rewards = dict(enumerate(state.returns()))
        self._cumulative_rewards = dict(self.rewards)


class Unwrapped(spiel_policy.Policy):
    def __init__(self, game, policy):
        super().__init__(game, list(range(game.num_players())))
        self._policy = policy

    def action_probabilities(self, state, player_id=None):
        player, past, history = (
            state.current_player(),
            self.game.new_initial_state(),
            [],
        )
        for action in state.history():
            history += [sight(past), action] if past.current_player() == player else []
            past.apply_action(action)
        with warnings.catch_warnings(action="ignore"):
            return self._policy(player, *history, sight(state))


def regret_and_bound(game, seed, plays=1000):
    result = teegta.run_psro(
        env=lambda: Wrapped(game), total_samples=plays, iterations=5, seed=seed
    )
    policy = Unwrapped(game, result.policy)
    return exploitability.nash_conv(game, policy), result.metrics[-1]["regret_high"]


@settings(max_examples=8)
@given(helpers.random_games(), helpers.seeds)
def test_the_regret_is_small_or_within_its_upper_end(game, seed):
    regret, top = regret_and_bound(game, seed)
    # Payoffs have a spread of 2, so 1,000 plays leave each a standard error of 0.06.
    assert regret <= max(top or 0, 4 * 0.06)
