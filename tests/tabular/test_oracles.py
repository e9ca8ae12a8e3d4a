import inspect

import numpy as np
import pyspiel
import pytest
from hypothesis import given
from open_spiel.python.algorithms import best_response, tabular_qlearner

import openspiel_teegta as teegta
from openspiel_teegta.core.behaviour import Behaviour
from openspiel_teegta.execution.executor import Executor
from openspiel_teegta.methods.oracle import Question
from openspiel_teegta.methods.tabular.oracles.qlearning import (
    BackwardQLearner,
    QLearning,
)
from tests import helpers


def q_learning(simulator, episodes):
    def oracle(player, profile, rng):
        seeds = np.random.SeedSequence(0).spawn(len(profile))
        asking = QLearning(episodes).learn(
            profile, Question(seeds, simulator.batch_size)
        )
        return Executor(simulator).serve(asking).strategies[player]

    return oracle


def shortfall(game, oracle, profile, player):
    """Returns how much less the oracle's response earns than OpenSpiel's."""
    behaviours = [Behaviour([strategy], [1.0]) for strategy in profile]
    response = oracle(player, behaviours, np.random.default_rng(0))
    best = best_response.BestResponsePolicy(
        game, player, helpers.PurePolicy(game, profile)
    )
    deviated = (*profile[:player], response, *profile[player + 1 :])
    return (
        best.value(game.new_initial_state())
        - helpers.pure_value(game, deviated)[player]
    )


@given(helpers.random_games())
def test_the_exact_response_is_as_good_as_openspiels(game):
    oracle = teegta.ExactOracle(game)
    for seed in range(2):
        profile = helpers.random_profile(seed, game.num_players())
        for player in range(game.num_players()):
            assert shortfall(game, oracle, profile, player) == pytest.approx(
                0, abs=1e-6
            )


def test_the_exact_response_is_sensible_where_the_opponent_never_goes():
    never_bets = [Behaviour([lambda state: 0], [1.0])] * 2
    response = teegta.ExactOracle("kuhn_poker")(1, never_bets, np.random.default_rng(0))
    assert response(teegta.InformationState(1, "2b", (0, 1))) == 1
    assert response(teegta.InformationState(1, "0b", (0, 1))) == 0


@pytest.mark.parametrize("player", [0, 1])
@pytest.mark.parametrize("name", ["kuhn_poker", helpers.GAME1, helpers.SMALL_GAME3])
def test_q_learning_nears_the_best_response_and_its_plays_are_counted(name, player):
    game = pyspiel.load_game(name)
    simulator = teegta.GameSimulator(game)
    oracle = q_learning(simulator, 5000)
    assert shortfall(game, oracle, helpers.random_profile(0), player) < 0.1
    assert simulator.plays == 2 * 5000


def test_q_learning_copes_with_payoffs_that_are_all_negative():
    game = pyspiel.load_game("cliff_walking(height=3,width=3,horizon=5)")
    oracle = q_learning(teegta.GameSimulator(game, noise_variance=0), 8000)
    assert shortfall(game, oracle, helpers.random_profile(0, 1), 0) == 0


def test_openspiels_q_learner_still_has_the_private_members_that_ours_uses():
    learner = tabular_qlearner.QLearner(player_id=0, num_actions=0)
    used = {"_q_values", "_step_size", "_prev_info_state", "_prev_action"}
    assert used <= set(vars(learner))
    hook = inspect.signature(learner._get_action_probs)
    assert list(hook.parameters) == ["info_state", "legal_actions", "epsilon"]


def test_they_still_give_the_update_that_ours_counts_on(monkeypatch):
    first, second = (teegta.InformationState(0, key, (0,)) for key in "ab")
    monkeypatch.delattr(np.random, "choice")  # The base class would draw by it.
    learner = BackwardQLearner({}, np.random.default_rng(0))
    for payoff in (3.0, 9.0):
        learner.act(first), learner.act(second)
        learner.learn(payoff)
    # Step sizes are 1 and then 2/3, and the second state learns first.
    last = 3 + (9 - 3) * 2 / 3
    assert learner.rows() == {
        "a": [(0, pytest.approx(3 + (last - 3) * 2 / 3), 2)],
        "b": [(0, pytest.approx(last), 2)],
    }
