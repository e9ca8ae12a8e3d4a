import csv
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import openspiel_teegta as teegta
from benchmarks import intervals as benchmark
from openspiel_teegta.core import moments
from tests import helpers

COIN = {"players": ["p"], "steps": [{"name": "coin", "outcomes": ["h", "t"]}]}
CHOICE = {"players": ["p"], "steps": [{"name": "x", "player": "p"}]}


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(-50, 50)), min_size=2))
def test_totals_add_up_to_numpys_moments_even_far_from_zero(plays):
    groups, values = np.array(plays).T
    payoffs, half = values[:, None] + 1e9, len(plays) // 2
    parts = [
        moments.of_plays(payoffs[s], groups[s], 4)
        for s in (slice(half), slice(half, None))
    ]
    whole = moments.grouped(moments.combined(*parts), np.zeros(4, int), 1)
    counts, means, squares, cubes = moments.split(whole)
    assert (counts[0], means[0, 0]) == pytest.approx((len(plays), payoffs.mean()))
    assert squares[0, 0] == pytest.approx(values.var() * len(plays), rel=1e-5, abs=1e-3)
    assert cubes[0, 0] == pytest.approx(((values - values.mean()) ** 3).sum(), abs=0.1)


def test_a_leafs_interval_is_students_and_a_probabilitys_is_jeffreys():
    rng = np.random.default_rng(0)
    payoffs = rng.normal(5, 2, 300)
    rows = [{"coin": "ht"[i >= 90], "p_payoff": x} for i, x in enumerate(payoffs)]
    found = {
        (row["quantity"], row["path"]): (row["low"], row["high"])
        for row in teegta.fit(rows, COIN).model.intervals(confidence=0.9)
    }
    student = stats.ttest_1samp(payoffs[90:], 0).confidence_interval(0.9)
    assert found["utility", "t"] == pytest.approx(student, abs=0.005)
    assert found["probability", "h"] == pytest.approx(
        stats.beta(90.5, 210.5).interval(0.9)
    )


@pytest.mark.parametrize("kind", [teegta.TreeModel, teegta.NormalFormModel])
def test_one_profiles_interval_is_that_of_its_plain_mean(kind):
    simulator = teegta.GameSimulator(helpers.compiled(helpers.GAME2))
    traces = simulator.sample(helpers.random_profile(3), 4000, 0)
    model = kind(simulator.structure)
    model.update(traces)
    _, low, high = model.payoff_interval(traces.profile)
    expected = stats.ttest_1samp(traces.payoffs, 0).confidence_interval()
    assert high - low == pytest.approx(expected.high - expected.low, rel=0.1)
    assert (low + high) / 2 == pytest.approx(traces.payoffs.mean(axis=0), abs=0.02)
    assert np.allclose(
        model.payoff_interval([[2.0], [1]]), model.payoff_interval(traces.profile)
    )


def test_a_hole_and_a_move_off_the_model_widen_an_interval():
    simulator = teegta.GameSimulator("matrix_pd")
    cooperate, defect = (lambda state: 0), (lambda state: 1)
    model = teegta.TreeModel(simulator.structure)
    model.update(simulator.sample((cooperate, cooperate), 500, 0))

    def width(*profile):
        interval = model.payoff_interval(profile)
        return (interval.high - interval.low).min()

    assert width(defect, cooperate) > 10 * width(cooperate, cooperate)
    model.update(simulator.sample((defect, defect), 500, 1))
    assert model.holes == 2
    assert width(defect, cooperate) > 50 * width(defect, defect)


@pytest.mark.slow
def test_a_fits_payoff_allows_for_the_luckiest_of_many_equal_moves():
    steps = [
        {"name": "type", "outcomes": range(4)},
        {"name": "x", "player": "p", "sees": ["type"], "actions": range(10)},
    ]
    rng, held = np.random.default_rng(0), []
    for estimator in ["mean", "learned"] * 50:
        rows = [
            {"type": n // 10 % 4, "x": n % 10, "p_payoff": rng.normal()}
            for n in range(400)
        ]
        fit = teegta.fit(rows, {"players": ["p"], "steps": steps}, estimator=estimator)
        last = fit.metrics[0]
        held.append(last["payoff_0_low"] < 0 < last["payoff_0_high"])
    helpers.assert_covers(held)


@pytest.mark.slow(in_ci=0)
def test_the_regret_interval_allows_for_the_solution_being_the_luckiest():
    """Of 20 actions one is better by 0.5, and noise mostly puts another on top."""
    rng, held, wrong = np.random.default_rng(0), [], []
    for _ in range(150):
        rows = [
            {"x": f"a{i}", "p_payoff": rng.normal(0.5 * (i == 0), 1)}
            for i in range(20)
            for _ in range(4)
        ]
        result = teegta.fit(rows, CHOICE)
        row, regret = result.metrics[0], 0.5 * (1 - result.policy("x", {})["a0"])
        wrong.append(regret > 0)
        held.append(
            row["restricted_regret_low"] <= regret <= row["restricted_regret_high"]
        )
    assert np.mean(wrong) > 0.5
    helpers.assert_covers(held)


def holds(rows):
    truth, _, low, high = np.transpose(rows)
    return (low - 1e-9 <= truth) & (truth <= high + 1e-9)


@pytest.mark.slow(in_ci=0)
def test_intervals_cover_the_truth_at_the_end_of_adaptive_runs():
    cases = itertools.product(benchmark.CASES, range(30))
    runs = [benchmark.one_run(case, "tree", "adaptive", seed) for case, seed in cases]
    for name in runs[0]:
        helpers.assert_covers(holds([run[name][0] for run in runs]))


def test_the_trees_intervals_are_no_wider_than_needed_and_narrower_than_the_matrixs():
    runs = [benchmark.same_plays_rows(benchmark.CASES[0], seed) for seed in range(100)]
    tree, matrix = map(np.concatenate, zip(*runs, strict=True))
    helpers.assert_covers(holds(tree))
    assert benchmark.excess(tree) < 1.5
    assert np.mean(tree[:, 3] - tree[:, 2]) < 0.8 * np.mean(matrix[:, 3] - matrix[:, 2])


@given(helpers.random_games(), st.sampled_from(["all", "none"]))
def test_with_many_exact_plays_the_interval_closes_in_on_openspiels_value(game, events):
    simulator = teegta.GameSimulator(game, noise_variance=0, events=events)
    profile = helpers.random_profile(1, game.num_players())
    model = teegta.TreeModel(simulator.structure, simulator.events, shrinkage=True)
    model.update(simulator.sample(profile, 20_000, 0))
    _, low, high = model.payoff_interval(profile, 0.999)
    margin, value = (high - low) / 4 + 1e-9, helpers.pure_value(game, profile)
    assert (low - margin <= value).all() and (value <= high + margin).all()
    assert (high - low < 0.4).all()


def test_shrinkage_helps_with_fair_events_and_does_no_harm_with_others():
    def error(name, shrinkage):
        game = helpers.compiled(name)
        simulator, errors = teegta.GameSimulator(game, noise_variance=0), []
        for seed in range(40):
            profile = helpers.random_profile(seed)
            model = teegta.TreeModel(game.structure, shrinkage=shrinkage)
            model.update(simulator.sample(profile, 300, seed))
            truth, estimate, *_ = benchmark._rows(game, model, profile).T
            errors.append(np.abs(estimate - truth).mean())
        return np.mean(errors)

    assert error("kuhn_poker", True) < 0.6 * error("kuhn_poker", False)
    assert error(helpers.GAME2, True) < 1.15 * error(helpers.GAME2, False)


def test_one_play_gives_no_interval_and_bad_arguments_are_refused(tmp_path):
    result = teegta.run_psro("kuhn_poker", total_samples=1, out=tmp_path)
    (row,) = csv.DictReader((tmp_path / "metrics.csv").read_text().splitlines())
    assert row["restricted_regret_high"] == row["payoff_0_low"] == ""
    with pytest.raises(teegta.InputError, match="confidence"):
        result.model.payoff_interval([[1], [1]], 95)
    with pytest.raises(teegta.InputError, match="player 1 needs 1 non-negative"):
        result.model.payoff_interval([[1], [1, 2]])


def test_holes_are_unbounded_while_all_payoffs_have_been_alike():
    structure = {
        "players": ["a", "b"],
        "steps": [{"name": "x", "player": "a"}, {"name": "y", "player": "b"}],
    }
    rows = [{"x": i % 2, "y": i % 2, "a_payoff": 0, "b_payoff": 0} for i in range(200)]
    result = teegta.fit(rows, structure)
    assert result.metrics[0]["restricted_regret_high"] is None
    assert {(r["plays"] > 0, r["high"]) for r in result.model.intervals()} == {
        (True, 0),
        (False, None),
    }


def test_outcomes_that_a_log_happens_to_show_are_not_taken_for_all():
    structure = {"players": ["p"], "steps": [{"name": "coin"}]}
    rows = [{"coin": "h", "p_payoff": i} for i in range(10)]
    probability = teegta.fit(rows, structure).model.intervals()[0]
    assert probability["low"] == pytest.approx(stats.beta(10.5, 0.5).ppf(0.025))


def test_a_structure_files_strategies_are_asked_as_users_write_them():
    rows = [{"x": x, "p_payoff": len(x) + i % 2} for x in ("a", "bb") for i in range(8)]
    model = teegta.fit(rows, CHOICE).model
    assert model.payoff_interval([lambda step, seen: "bb"]).estimate == pytest.approx(
        [2.5]
    )
    with pytest.raises(teegta.InputError, match="no strategies"):
        model.payoff_tensor()
    with pytest.raises(teegta.InputError, match="a profile needs"):
        model.payoffs(None)
