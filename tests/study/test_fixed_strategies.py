"""Fixed strategies may have names and draw their moves, but not in secret."""

import numpy as np
import pytest
from hypothesis import given

import openspiel_teegta as teegta
from tests import helpers

PENNIES = {
    "players": ["a", "b"],
    "steps": [
        {"name": "x", "player": "a", "actions": ["H", "T"]},
        {"name": "y", "player": "b", "actions": ["H", "T"]},
    ],
}


def pennies(strategies, rng):
    won = 1 if strategies["a"]("x", {}) == strategies["b"]("y", {}) else -1
    return {}, [won, -won]


def coin(step, seen):
    return {"H": 0.7, "T": 0.3}


def heads(step, seen):
    return "H"


def run(strategies, **settings):
    settings = {"total_samples": 2000} | settings
    return teegta.run_psro(
        pennies, structure=PENNIES, strategies=strategies, **settings
    )


@pytest.mark.parametrize("sampling", ["adaptive", "uniform"])
@pytest.mark.parametrize("model", ["tree", "normal_form"])
def test_a_strategy_plays_by_the_probabilities_that_it_returns(model, sampling):
    result = run({"a": [coin], "b": [heads]}, model=model, sampling=sampling)
    row, error = result.metrics[-1], (4 * 0.7 * 0.3 / 2000) ** 0.5
    assert row["payoff_0"] == pytest.approx(0.4, abs=4 * error)
    assert row["payoff_0_low"] < row["payoff_0"] < row["payoff_0_high"]
    assert result.policy("x", {}) == pytest.approx(coin("x", {}))
    assert result.model.payoffs([coin, heads])[0] == pytest.approx(row["payoff_0"])
    assert row["restricted_regret_high"] == pytest.approx(0, abs=1e-9)


def test_the_solution_mixes_whole_strategies_and_keeps_their_odds():
    def tails(step, seen):
        return "T"

    result = run({"a": [coin, tails], "b": [heads, tails]})
    # A needs heads half of the time, which takes the coin in 5 plays of 7.
    assert result.policy("x", {}) == pytest.approx({"H": 0.5, "T": 0.5})
    assert result.metrics[-1]["model_regret"] == pytest.approx(0, abs=1e-9)


def test_legal_narrows_its_odds_at_a_state_that_no_play_met():
    first = {"name": "day", "outcomes": ["mon", "tue"]}
    structure = PENNIES | {"steps": [first, PENNIES["steps"][0] | {"sees": ["day"]}]}

    def simulate(strategies, rng):
        return {"day": "mon"}, [float(strategies["a"]("x", {"day": "mon"}) == "H"), 0]

    policy = teegta.run_psro(
        simulate, structure=structure, strategies=[[coin], [heads]], total_samples=50
    ).policy
    with pytest.warns(UserWarning, match="a guess"):
        assert policy("x", {"day": "tue"}, ["T"]) == {"T": 1}


def leaning(state):
    weights = np.arange(1.0, len(state.actions) + 1)
    return dict(zip(state.actions, weights / weights.sum(), strict=True))


@pytest.mark.parametrize("compiled", [True, False])
@given(game=helpers.random_games())
def test_plays_and_the_tree_agree_with_openspiel_on_such_strategies(compiled, game):
    profile = [leaning] * game.num_players()
    simulator = teegta.GameSimulator(game, noise_variance=0, compiled=compiled)
    states = teegta.GameSimulator(game).structure.states
    tables = [
        {s.key: leaning(s) for s in states if s.player == p}
        for p in range(len(profile))
    ]
    value = helpers.value(game, helpers.TablePolicy(game, tables))
    traces = simulator.sample(profile, 400, 0)
    helpers.assert_mean_is(traces.payoffs, value)
    model = teegta.TreeModel(simulator.structure)
    model.update(traces)
    error = np.ptp(traces.payoffs, axis=0) / 2 / 400**0.5
    assert (np.abs(model.payoffs(profile) - value) <= 4.5 * error + 1e-9).all()


def test_the_true_regret_of_a_random_strategy_is_nash_conv():
    def uniform(state):
        return dict.fromkeys(state.actions, 0.5)

    result = teegta.run_psro("kuhn_poker", strategies=[[uniform]] * 2)
    assert result.metrics[-1]["regret"] == pytest.approx(11 / 12)
    with pytest.raises(teegta.InputError, match="draws its moves"):
        teegta.run_psro("kuhn_poker", strategies=[[uniform]] * 2, events="1")


@pytest.mark.parametrize("odds", [0.5, 0.9])
def test_a_strategy_that_draws_in_secret_is_refused_by_name(odds):
    rng = np.random.default_rng(0)
    secret = {"moody": lambda step, seen: "H" if rng.random() < odds else "T"}
    message = "'moody' of a answered differently.*probability"
    with pytest.raises((teegta.InputError, teegta.SimulatorError), match=message):
        run({"a": secret, "b": [heads]})


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ({"H": 0.7, "T": 0.7}, "add up to 1"),
        ({"H": 1.5, "T": -0.5}, "add up to 1"),
        ({"H": float("nan")}, "add up to 1"),
        ({"H": "1"}, "add up to 1"),
        ({}, "add up to 1"),
        ({"edge": 1.0}, "edge"),
    ],
)
def test_bad_probabilities_get_their_cause(answer, cause):
    with pytest.raises((teegta.InputError, teegta.SimulatorError), match=cause):
        run({"a": [lambda step, seen: answer], "b": [heads]})


@pytest.mark.parametrize("model", ["tree", "normal_form"])
def test_names_and_odds_reach_the_report_and_survive_the_folder(model, tmp_path):
    named = {"a": {"<b>lean</b>": coin}, "b": [heads]}
    result = run(named, model=model, out=tmp_path, total_samples=200)
    page = (tmp_path / "report.html").read_text()
    assert "&lt;b&gt;lean&lt;/b&gt;" in page and "<b>lean" not in page
    assert "s0 (heads)" in page
    loaded = teegta.load(tmp_path)
    assert loaded.policy("x", {}) == pytest.approx(coin("x", {}))
    assert loaded.model.as_efg() == result.model.as_efg()


def test_draws_follow_the_seed_whoever_makes_them():
    one, two = (
        run({"a": [coin], "b": [coin]}, total_samples=200, workers=k) for k in (1, 2)
    )
    assert one.model.as_efg() == two.model.as_efg()
