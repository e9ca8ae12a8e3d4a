import numpy as np
import pytest

import openspiel_teegta as teegta
from benchmarks.env_games import BARGAINING, Kuhn, switching_gain
from tests.environments import toys

WEATHER = {"env": toys.Weather, "policies": toys.WEATHER, "signal": toys.forecast}


def test_the_answer_says_which_policy_to_switch_to_upon_which_signal():
    result = teegta.run_psro(**WEATHER, total_samples=1500, iterations=4)
    for agent in "ab":
        assert result.policy(agent)["low"] == pytest.approx(1)
        assert result.policy(agent, "start", "low", "rain")["high"] == pytest.approx(1)
        assert result.policy(agent, "start", "low", "dry")["low"] == pytest.approx(1)
    # All that is lost is the random policy's 0.025, at two turns in 40% of plays.
    assert toys.mean_returns(toys.Weather(), result) == pytest.approx(-0.02, abs=0.008)
    with pytest.warns(UserWarning, match="no play has met"):
        assert result.policy("a", "start", "high", "snow") == {"low": 0, "high": 1}


def test_a_bound_on_switching_is_not_passed_off_as_one_on_the_true_regret():
    # Either policy earns a half, where naming the sign would earn 1.
    settings = {"env": toys.Sign, "policies": toys.CONSTANT, "iterations": 8}
    result = teegta.run_psro(**settings, target_regret=0.25, total_samples=4000)
    last = result.metrics[-1]
    assert result.stop_reason == "target_regret"
    assert last["regret_high"] is None and last["restricted_regret_high"] < 0.25
    assert "no telling" in result.verdict and "by switching" in result.verdict


def test_each_agent_may_have_its_own_policies():
    policies = {"first": {"yes": toys.CONSTANT["yes"]}, "second": toys.CONSTANT}
    result = teegta.run_psro(
        env=Kuhn, policies=policies, signal=toys.card, total_samples=600, iterations=3
    )
    # Against a player who always bets, a jack folds and a king calls.
    assert result.policy("second", (0, 1))["no"] == pytest.approx(1)
    assert result.policy("second", (2, 1))["yes"] == pytest.approx(1)


def test_trained_edges_go_where_they_gain_up_to_the_limit():
    def size(agent, seen, turn):
        # Only around 0 does the sign vary, so only there can a response gain.
        return "around 0" if abs(seen[0]) < 0.6 else f"sign {np.sign(seen[0]):.0f}"

    settings = {"env": toys.Sign, "policies": toys.CONSTANT, "signal": size}
    result = teegta.run_psro(
        **settings,
        oracle="fitted",
        edges_per_iteration=1,
        total_samples=2500,
        iterations=3,
    )
    trained = result.model.structure.trained
    assert all(len(keys) <= 1 for each in trained for keys in each.keys)
    for agent in "ab":
        middle = result.policy(agent, "around 0")
        assert middle["no"] + middle["yes"] < 0.01
        assert list(result.policy(agent, "sign 1")) == ["no", "yes"]
    assert result.metrics[-1]["solved_by"] in ("spe", "fallback")
    assert toys.mean_returns(toys.Sign(), result).min() > 0.85  # 0.7 without them.


@pytest.mark.parametrize("seed", range(3))
def test_a_response_may_take_over_at_any_of_several_choices(seed):
    settings = {
        "env": toys.Parity,
        "policies": toys.CONSTANT,
        "signal": lambda a, x, t: x,
    }
    result = teegta.run_psro(
        **settings, oracle="fitted", total_samples=200, iterations=2, seed=seed
    )
    assert len(result.model.structure.trained) == 2


@pytest.mark.slow(in_ci=0)
def test_at_bargaining_the_tree_has_under_half_the_normal_forms_regret():
    tree, table = (
        teegta.run_psro(**BARGAINING, total_samples=2500, iterations=4, model=model)
        for model in ("tree", "normal_form")
    )
    assert switching_gain(tree, 800, 0) < switching_gain(table, 800, 0) / 2
