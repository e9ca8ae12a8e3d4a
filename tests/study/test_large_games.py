import json

import numpy as np
import pyspiel
import pytest

import openspiel_teegta as teegta
from benchmarks import plays_alone
from openspiel_teegta.core.behaviour import drawing
from openspiel_teegta.sources.openspiel import true_game
from tests import helpers
from tests.study import counted_game

pytestmark = pytest.mark.filterwarnings("ignore::openspiel_teegta.SolverWarning")


def assert_answers_everywhere(game, policy):
    rng = np.random.default_rng(1)
    for _ in range(3):
        state = game.new_initial_state()
        while not state.is_terminal():
            if not state.is_chance_node():
                answer = policy.action_probabilities(state)
                assert list(answer) == state.legal_actions()
                assert sum(answer.values()) == pytest.approx(1)
            state.apply_action(rng.choice(state.legal_actions()))


@pytest.mark.parametrize("name", ["python_teegta_game3(size=6)", "bargaining"])
def test_a_large_game_runs_by_default_without_being_listed(name, tmp_path, monkeypatch):
    monkeypatch.delattr(true_game, "_Listing")
    result = teegta.run_psro(name, iterations=2, total_samples=600, out=tmp_path)
    last = result.metrics[-1]
    assert (
        json.loads((tmp_path / "settings.json").read_text())["settings"]["oracle"]
        == "fitted"
    )
    assert last["regret"] is None and last["regret_lower_bound"] is not None
    assert last["leaves"] - last["holes"] <= 600
    assert "estimated lower bound" in (tmp_path / "report.html").read_text()
    assert_answers_everywhere(pyspiel.load_game(name), result.policy)


def test_the_payoff_interval_holds_for_a_solution_that_rests_on_many_holes():
    result = teegta.run_psro(
        "bargaining", oracle="planner", iterations=3, total_samples=1500
    )
    last, rng = result.metrics[-1], np.random.default_rng(0)
    simulator = teegta.GameSimulator("bargaining", compiled=False)
    players = tuple(drawing(each, rng) for each in result.policy.profile)
    payoffs = [simulator.play(players, rng)[1][0] for _ in range(1000)]
    assert last["hole_probability"] > 0.2
    assert last["payoff_0_low"] < np.mean(payoffs) < last["payoff_0_high"]


def test_internally_sampled_events_go_unreported_and_follow_the_seed():
    simulator = teegta.GameSimulator("tarok", noise_variance=0)
    first, again, other = (
        simulator.sample(helpers.random_profile(0, 3), 10, seed) for seed in (0, 0, 1)
    )
    assert first.observations.shape == (10, 0)
    assert first.payoffs.tolist() == again.payoffs.tolist() != other.payoffs.tolist()
    assert len(np.unique(first.payoffs, axis=0)) > 1
    result = teegta.run_psro("tarok", iterations=2, total_samples=150)
    assert result.metrics[-1]["iteration"] == 2
    assert_answers_everywhere(pyspiel.load_game("tarok(rng_seed=5)"), result.policy)


@pytest.mark.slow(in_ci=0)
def test_a_hidden_tree_gives_about_the_regret_of_a_listed_one():
    regrets = np.array(
        [
            [
                plays_alone.hidden_regret("kuhn_poker", 2000, seed, c)
                for c in (True, False)
            ]
            for seed in range(6)
        ]
    )
    helpers.assert_mean_is(regrets[:, 0] - regrets[:, 1], 0, sigmas=3)
    assert regrets.mean() < 0.08


@pytest.mark.slow(in_ci=1)
@pytest.mark.parametrize(
    ("oracle", "workers"), [("planner", 1), ("qlearning", 1), ("planner", 2), (None, 1)]
)
def test_the_game_is_stepped_for_the_reported_plays_only(oracle, workers, tmp_path):
    how = {"oracle": oracle, "workers": workers}
    log, out = tmp_path / "steps", tmp_path / "run"
    game = f"counted(log={log})"
    first = teegta.run_psro(game, total_samples=200, iterations=1, out=out, **how)
    assert 200 <= counted_game.plays(log) <= 205
    assert teegta.load(out).model.as_efg() == first.model.as_efg()
    teegta.run_psro(out=out, resume=True, total_samples=400, iterations=2)
    assert counted_game.plays(log) <= 415


def test_a_tree_still_takes_plays_that_its_own_simulator_did_not_make():
    one, other = (teegta.GameSimulator("kuhn_poker", compiled=False) for _ in range(2))
    traces = one.sample(helpers.random_profile(0), 50, 0)
    models = [teegta.TreeModel(each.structure) for each in (one, other)]
    for model in models:
        model.update(traces)
    assert models[0].as_efg() == models[1].as_efg()
