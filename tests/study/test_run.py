import random

import numpy as np
import pyspiel
import pytest
from hypothesis import given
from open_spiel.python.algorithms import exploitability

import openspiel_teegta as teegta
from tests import helpers

pytestmark = pytest.mark.filterwarnings("ignore::openspiel_teegta.SolverWarning")


def column(result, name):
    return [row[name] for row in result.metrics]


@pytest.mark.parametrize("model", ["tree", "normal_form"])
@given(game=helpers.random_games())
def test_the_regret_is_nash_conv_of_the_policy(model, game):
    result = teegta.run_psro(game, model=model, iterations=4, samples_per_iteration=30)
    expected = exploitability.nash_conv(game, result.policy)
    assert result.metrics[-1]["regret"] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("sampling", ["uniform", "adaptive"])
@pytest.mark.parametrize("model", ["tree", "normal_form"])
def test_without_noise_or_chance_it_stops_at_an_exact_equilibrium(model, sampling):
    result = teegta.run_psro(
        "blotto(coins=4)", model=model, sampling=sampling, noise_variance=0
    )
    assert result.stop_reason == "no_new_response"
    assert len(result.metrics) < 31
    assert result.metrics[-1]["regret"] < 1e-6
    # Adaptive sampling leaves out profiles that have no bearing on the solution.
    assert result.metrics[-1]["payoff_error"] < 1e-9 or sampling == "adaptive"


@pytest.mark.slow(in_ci=1)
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("kuhn_poker(players=3)", {}),
        ("tiny_hanabi", {}),
        ("goofspiel(num_cards=4,imp_info=True)", {}),
        ("matrix_rps", {}),
        ("leduc_poker", {}),
        (helpers.GAME3, {"oracle": "qlearning", "oracle_episodes": 2000}),
    ],
)
def test_regret_falls(name, settings):
    regrets = column(teegta.run_psro(name, **{"iterations": 15} | settings), "regret")
    assert regrets[-1] < 0.2 * regrets[0]


@pytest.mark.slow(in_ci=0)
def test_regret_falls_at_times_where_each_response_upsets_the_equilibrium():
    # Sheriff's regret jumps about until the last response, on a path that rounding
    # decides. So only its least is tested, with room for any such path.
    regrets = column(teegta.run_psro("sheriff", iterations=30), "regret")
    assert min(regrets) < 0.5 * regrets[0]


@pytest.mark.slow(in_ci=0)
@pytest.mark.parametrize(("number", "usual"), [(1, 0.018), (2, 0.057)])
def test_mean_final_regret_on_the_papers_games(number, usual):
    regrets = [
        teegta.run_psro(
            helpers.compiled(f"python_teegta_game{number}(seed={instance})"),
            samples_per_iteration=500,
            seed=seed,
        ).metrics[-1]["regret"]
        for instance in range(5)
        for seed in range(3)
    ]
    # The benchmark's means, with three of these runs' standard errors.
    assert np.mean(regrets) <= usual + 3 * np.std(regrets, ddof=1) / len(regrets) ** 0.5
    assert np.median(regrets) <= usual


def test_every_play_is_counted_under_both_budgets():
    simulator = teegta.GameSimulator("kuhn_poker")
    result = teegta.run_psro(simulator, samples_per_profile=7, oracle_episodes=300)
    last = result.metrics[-1]
    assert result.stop_reason == "no_new_response"
    assert last["samples"] == 7 * result.model.payoff_tensor()[..., 0].size
    assert last["evaluation_plays"] == 3 * 2000
    assert last["samples"] + last["oracle_episodes"] + 3 * 2000 == simulator.plays
    shared = teegta.run_psro("leduc_poker", iterations=3, samples_per_iteration=2)
    assert column(shared, "samples") == [2, 4, 6, 8]


@pytest.mark.parametrize("oracle", ["exact", "qlearning"])
def test_a_seed_fixes_the_result_and_global_generators_are_left_alone(oracle):
    def efg(seed):
        result = teegta.run_psro("kuhn_poker", oracle=oracle, iterations=2, seed=seed)
        return result.model.as_efg()

    def global_state():
        return random.getstate(), str(np.random.get_state())  # noqa: NPY002

    before = global_state()
    assert efg(1) == efg(1) != efg(2)
    assert global_state() == before


@pytest.mark.parametrize("compiled", [True, False])
def test_the_policy_serves_a_simultaneous_game_as_it_is(compiled):
    game = pyspiel.load_game("goofspiel(num_cards=3,imp_info=True)")
    result = teegta.run_psro(
        teegta.GameSimulator(game, compiled=compiled),
        iterations=3,
        samples_per_iteration=200,
        oracle_episodes=200,
    )
    turn_based = pyspiel.convert_to_turn_based(game)
    assert exploitability.nash_conv(game, result.policy) == pytest.approx(
        exploitability.nash_conv(turn_based, result.policy)
    )


@pytest.mark.slow(in_ci=0)
@pytest.mark.parametrize("model", ["tree", "normal_form"])
def test_a_game_that_is_never_enumerated_is_solved_too(model):
    game = pyspiel.load_game("kuhn_poker")
    results = [
        teegta.run_psro(
            teegta.GameSimulator(game, compiled=False),
            model=model,
            iterations=8,
            samples_per_iteration=2000,
            oracle_episodes=1500,
            evaluation_samples=0,
            seed=seed,
        )
        for seed in range(4)
    ]
    assert np.mean([exploitability.nash_conv(game, r.policy) for r in results]) < 0.15


def test_a_users_oracle_may_return_plain_functions(tmp_path):
    def oracle(player, profile, rng):
        action = len(profile[player].strategies) % 3
        return lambda state: action

    result = teegta.run_psro("matrix_rps", oracle=oracle, out=tmp_path)
    assert result.stop_reason == "no_new_response"
    assert result.metrics[-1]["oracle_episodes"] == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"oracle": "exact"}, "ExactOracle"),
        ({"noise_variance": 1}, "a simulator has its own"),
        ({"iterations": 2.5}, "whole number"),
        ({"model": "matrix"}, "tree or normal_form"),
        ({"solver": "nash"}, "solver must be one of"),
        ({"oracle": "ppo"}, "exact, planner, qlearning"),
        ({"oracle": "dqn"}, "compiled=False"),
    ],
)
def test_bad_settings_are_refused_before_any_play(settings, message):
    simulator = teegta.GameSimulator("kuhn_poker")
    with pytest.raises(teegta.InputError, match=message):
        teegta.run_psro(simulator, **settings)
    assert simulator.plays == 0
