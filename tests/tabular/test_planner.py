import json

import numpy as np
import pyspiel
import pytest
from hypothesis import given, settings
from open_spiel.python.algorithms import exploitability

import openspiel_teegta as teegta
from openspiel_teegta.sources.openspiel.true_game import compile_game
from tests import helpers

pytestmark = pytest.mark.filterwarnings("ignore::openspiel_teegta.SolverWarning")


@pytest.mark.slow(in_ci=1)
@pytest.mark.parametrize(("compiled", "limit"), [(True, 0.4), (False, 0.8)])
def test_five_thousand_plays_nearly_solve_leduc_poker(compiled, limit):
    game = pyspiel.load_game("leduc_poker")
    simulator = teegta.GameSimulator(game, compiled=compiled)
    result = teegta.run_psro(simulator, total_samples=5000)
    last = result.metrics[-1]
    counted = last["samples"] + last["oracle_episodes"] + last["evaluation_plays"]
    assert simulator.plays == counted == 5000
    assert exploitability.nash_conv(game, result.policy) < limit


@pytest.mark.slow(in_ci=0)
@settings(max_examples=15)
@given(helpers.random_games(players=(1, 2, 3)))
def test_it_nears_an_equilibrium_of_random_hidden_trees(game):
    simulator = teegta.GameSimulator(game, compiled=False, noise_variance=0)
    result = teegta.run_psro(
        simulator, total_samples=3000, iterations=12, evaluation_samples=0
    )
    # Each player's payoffs are off by about one standard error of a few hundred plays.
    slack = (
        game.num_players()
        * compile_game(game).numbers.scales.whole.max()
        / 2
        / 300**0.5
    )
    regret = exploitability.nash_conv(game, result.policy)
    assert regret <= result.metrics[-1]["model_regret"] + slack


def test_it_finds_a_prize_behind_moves_that_look_bad():
    steps = [{"name": f"m{i}", "player": "a", "actions": [0, 1, 2]} for i in range(4)]

    def simulate(strategies, rng):
        moves = [strategies["a"](step["name"], {}) for step in steps]
        prize = 20 if moves == [2, 1, 2, 1] else -sum(moves)
        return {}, [prize + rng.normal(0, 0.3)]

    structure = {"players": ["a"], "steps": steps}
    for seed in range(3):
        result = teegta.run_psro(
            simulate, structure=structure, total_samples=2000, seed=seed
        )
        assert result.metrics[-1]["payoff_0"] == pytest.approx(20, abs=1)


@pytest.mark.parametrize(
    ("given", "oracle", "estimator"),
    [
        ({}, "planner", "learned"),
        ({"sampling": "uniform"}, "planner", "mean"),
        ({"model": "normal_form"}, "qlearning", "learned"),
    ],
)
def test_it_is_the_default_where_the_model_can_serve_it(
    given, oracle, estimator, tmp_path
):
    simulator = teegta.GameSimulator("kuhn_poker")
    teegta.run_psro(simulator, total_samples=300, iterations=2, out=tmp_path, **given)
    stored = json.loads((tmp_path / "settings.json").read_text())["settings"]
    assert (stored["oracle"], stored["estimator"]) == (oracle, estimator)


@pytest.mark.parametrize("given", [{"model": "normal_form"}, {"events": "1"}])
def test_other_models_are_refused(given):
    with pytest.raises(teegta.InputError, match="tree model with all events"):
        teegta.run_psro("kuhn_poker", oracle="planner", **given)


@pytest.mark.parametrize("sampling", ["adaptive", "uniform"])
def test_a_noise_free_run_does_not_stop_while_moves_are_untried(sampling):
    structure = {
        "players": ["a"],
        "steps": [{"name": "x", "player": "a", "actions": list(range(12))}],
    }
    for seed in range(4):
        result = teegta.run_psro(
            lambda strategies, rng: ({}, [float(strategies["a"]("x", {}) == 7)]),
            structure=structure,
            sampling=sampling,
            samples_per_iteration=10,
            oracle_episodes=20,
            evaluation_samples=0,
            seed=seed,
        )
        assert result.stop_reason == "no_new_response"
        assert result.policy("x", {})[7] == 1


def test_a_frontier_among_many_actions_grows_with_the_plays():
    steps = [{"name": n, "player": n, "actions": list(range(500))} for n in "ab"]
    steps[1]["sees"] = ["a"]

    def simulate(strategies, rng):
        play = {"a": strategies["a"]("a", {})}
        strategies["b"]("b", play)
        return {}, rng.random(2)

    result = teegta.run_psro(
        simulate,
        structure={"players": ["a", "b"], "steps": steps},
        total_samples=200,
        iterations=4,
    )
    # A play tries at most two new moves, and each opens at most two more.
    assert 0 < result.model.holes <= 4 * 200
    assert np.isfinite(result.metrics[-1]["restricted_regret_high"])
