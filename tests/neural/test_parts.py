import numpy as np
import pyspiel
import pytest
from hypothesis import given, settings

import openspiel_teegta as teegta
from openspiel_teegta.core.turns import Turns, code_of
from openspiel_teegta.methods.lower_bound import summed_gain
from openspiel_teegta.methods.neural.critic import Layout
from openspiel_teegta.methods.neural.kernels import retrace
from openspiel_teegta.methods.neural.network import Network
from openspiel_teegta.methods.neural.optimiser import Soap
from openspiel_teegta.methods.neural.policy import NO_TABLE, LearnedPolicy, Response
from openspiel_teegta.methods.neural.replay import Replay
from openspiel_teegta.methods.neural.training import predictability
from openspiel_teegta.sources.openspiel.games import load_game
from openspiel_teegta.sources.openspiel.tensors import Tensors, answer_at
from tests import helpers


def uniform_plays(game, count, seed=0):
    simulator = teegta.GameSimulator(game, compiled=False, noise_variance=0)
    policy = LearnedPolicy(Tensors(simulator.structure.game))
    profile = (policy,) * simulator.structure.num_players
    return policy, simulator.sample(profile, count, seed)


@pytest.mark.parametrize("name", ["leduc_poker", "oware", "phantom_ttt"])
def test_stored_turns_are_what_openspiel_shows_on_replay(name):
    game = pyspiel.load_game(name)
    policy, traces = uniform_plays(game, 7)
    pieces = traces.split([(), (), ()], [2, 4, 1])
    turns = Turns.stored_in(Turns.joined([each.turns for each in pieces]).arrays())
    rows = iter(range(len(turns.players)))
    for history, payoffs in zip(traces.observations, traces.payoffs, strict=True):
        state = game.new_initial_state()
        for action in history[history >= 0]:
            if state.is_player_node():
                row = np.array([next(rows)])
                seen = turns.sights(row, policy.tensors.size, policy.tensors.actions)
                is_open = name == "oware"
                read = (
                    state.observation_tensor
                    if is_open
                    else state.information_state_tensor
                )
                assert seen.tensors[0] == pytest.approx(read())
                assert np.flatnonzero(seen.legal).tolist() == state.legal_actions()
                assert turns.actions[row] == action
                assert turns.odds[row] == pytest.approx(1 / len(state.legal_actions()))
            state.apply_action(action)
        assert state.returns() == payoffs.tolist()
    assert next(rows, None) is None
    assert turns.texts() == traces.turns.texts()


@settings(max_examples=15)
@given(helpers.seeds)
def test_plays_side_by_side_have_openspiels_expected_payoffs(seed):
    game = helpers.random_efg(seed)
    uniform = pyspiel.UniformRandomPolicy(game)
    expected = pyspiel.expected_returns(game.new_initial_state(), uniform, -1, False)
    helpers.assert_mean_is(uniform_plays(game, 1500, seed)[1].payoffs, expected)


def test_two_players_states_with_one_string_have_different_codes():
    state = pyspiel.load_game("phantom_ttt").new_initial_state()
    first, second = (
        each.information_state_string() for each in (state, state.child(0))
    )
    assert first == second
    assert code_of(0, first) != code_of(1, second)


def test_a_network_learns_exclusive_or():
    inputs = np.array([[0, 0], [0, 1], [1, 0], [1, 1]], np.float32)
    wanted = np.array([[0], [1], [1], [0]], np.float32)
    soap = Soap(Network.drawn((2, 16, 16, 1), np.random.default_rng(0)), 0.01, 0)
    for _ in range(600):
        found = soap.network.activations(inputs)
        soap.step(found, found.outputs - wanted)
    assert soap.averaged()(inputs) == pytest.approx(wanted, abs=0.05)


@pytest.mark.parametrize(("consensus", "share"), [(0, 2 / 3), (0.5, 5 / 6), (1, 1)])
def test_a_consensus_outvotes_one_responses_slip(consensus, share):
    game = pyspiel.load_game("kuhn_poker")
    tensors = Tensors(game)
    blind = np.zeros((tensors.size + 2, 2))
    responses = [
        Response(Network.of([(blind, np.array(s))]), 0.01, NO_TABLE, 1, consensus)
        for s in ([1, 0], [0, 1], [1, 0])
    ]
    state = game.new_initial_state().child(0).child(1)
    assert answer_at(LearnedPolicy(tensors, responses), state)[0] == pytest.approx(
        share
    )


@pytest.mark.parametrize(("effect", "correlation"), [(0, 0), (2, 0.5**0.5)])
def test_predictability_is_a_correlation_on_the_new_plays_alone(effect, correlation):
    new, rng = 900, np.random.default_rng(0)
    policy, traces = uniform_plays(pyspiel.load_game("kuhn_poker"), 2 * new)
    layout, turns = Layout.of(policy.tensors), traces.turns
    # The critic expects more for all after a bet. In the old plays it is always right.
    critic = Network.of([(np.zeros((layout.critic[0], 6)), np.array([0, 0, 1] * 2))])
    payoffs = turns.actions[turns.lengths.cumsum() - 1, None] * np.ones(2)
    payoffs[new:] = rng.normal(effect * payoffs[new:])
    replay = Replay.of(traces.observations, payoffs, turns)
    found, error = predictability(layout, replay, critic, new), new**-0.5
    assert found == pytest.approx(correlation + error, abs=3 * error)


def test_retrace_passes_on_a_truncated_share_of_the_error():
    # One play of one player: action 0, then action 1, for rewards of 1 and 5.
    values = np.array([[[0, 0]], [[2, 4]]], np.float32)
    policy = np.array([[1, 0], [0.75, 0.25]], np.float32)
    turns = np.array([2]), np.array([0, 0]), np.array([0, 1]), np.array([0.5, 0.5])
    worth, _ = retrace(
        *turns, np.array([[1.0], [5.0]]), values, policy, policy, 0.8, 1.0
    )
    assert worth[:, 0] == pytest.approx([1 + 2.5 + 0.8 * 0.5 * (5 - 4), 5])


@pytest.mark.parametrize("means", [(0, 0), (0, 0, 0, 0), (0.3, -1), (0.1, 0.1, -0.1)])
def test_the_lower_bound_is_never_negative_and_its_interval_holds(means):
    rng, truth, runs = np.random.default_rng(0), np.clip(means, 0, None).sum(), 1000
    spreads = np.zeros(len(means))
    found = np.array(
        [
            summed_gain(rng.normal(means, 1, (60, len(means))), spreads)
            for _ in range(runs)
        ]
    )
    allowed = 0.025 + 3 * (0.025 / runs) ** 0.5
    assert found.min() >= 0
    assert np.mean(found[:, 1] > truth) < allowed > np.mean(found[:, 2] < truth)


def test_a_few_equal_gains_give_no_certainty():
    gain, low, high = summed_gain(np.full((3, 2), 1.0), np.ones(2))
    assert low == 0 < gain == 2 < high


def test_the_networks_get_the_tensor_of_an_observer_that_replaces_its_arrays():
    game = load_game("python_liars_poker(hand_length=2,num_digits=3)")
    rng = np.random.default_rng(0)
    tensors, state = Tensors(game), game.new_initial_state()
    while not state.is_terminal():
        if not state.is_chance_node():
            read = tensors.read(state, state.current_player())
            assert read.tolist() == state.information_state_tensor()
        state.apply_action(rng.choice(state.legal_actions()))
