"""The 95% bounds hold for skewed and unequal noise, and for few plays."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import openspiel_teegta as teegta
from benchmarks import noise
from openspiel_teegta.methods.noise import Noise, Residuals, selection_bias
from tests import helpers

CHOICE = {"players": ["p"], "steps": [{"name": "x", "player": "p"}]}


def log(**payoffs):
    return [{"x": x, "p_payoff": u} for x, each in payoffs.items() for u in each]


def crowd(actions, members=6):
    step = {"name": "x", "player": "p", "actions": list(range(actions))}
    return {"players": ["p"], "counts": {"p": members}, "steps": [step]}


@pytest.mark.parametrize("runs", [100, 120, 150, 400])
def test_the_coverage_check_fails_85_percent_and_passes_95(runs):
    most = helpers.most_misses(runs)
    assert stats.binom.cdf(most, runs, 0.15) <= 0.1
    assert stats.binom.cdf(most, runs, 0.05) > 0.98


@pytest.mark.slow(in_ci=0)
@pytest.mark.parametrize(
    ("source", "kind", "plays"),
    [
        ("Simulator", "Lognormal, one action", 50),
        ("Simulator", "Lognormal, one action", 300),
        ("Roles", "Lognormal, one action", 100),
        ("Roles", "Win or lose", 50),
        ("Uneven log", "Unequal variances", 300),
        ("Uneven log", "Gamma", 300),
    ],
)
def test_bounds_are_given_and_hold(source, kind, plays):
    runs = [noise.outcome(source, kind, plays, seed) for seed in range(100)]
    helpers.assert_covers([run.regret <= run.high for run in runs])
    helpers.assert_covers([run.covered == 1 for run in runs])
    assert np.mean([run.high < np.inf for run in runs]) >= 0.8


@pytest.mark.slow(in_ci=0)
def test_runs_seldom_stop_on_a_target_that_they_miss():
    kinds = ["Lognormal, one action", "Gamma"]
    runs = [noise.outcome("Simulator", kinds[s % 2], 200, s, 0.5) for s in range(100)]
    helpers.assert_covers([not run.is_stopped or run.regret <= 0.5 for run in runs])
    assert sum(run.is_stopped for run in runs) >= 20


@pytest.mark.parametrize("freedom", [2, 5, 30, 1000])
@pytest.mark.parametrize("confidence", [0.9, 0.95])
def test_without_skew_the_margins_are_students(freedom, confidence):
    errors = Noise(*np.array([4, freedom**-0.5, 0, 0]))
    margins = errors.deviations(confidence) * stats.norm.ppf(0.5 + confidence / 2)
    expected = 2 * stats.t.ppf(0.5 + confidence / 2, freedom)
    assert margins == pytest.approx([expected] * 2, rel=0.05)


@pytest.mark.parametrize(("wins", "plays"), [(1, 10), (2, 40), (5, 200), (197, 200)])
def test_rare_wins_get_at_least_the_exact_binomial_interval(wins, plays):
    rows = log(a=[1] * wins + [0] * (plays - wins), b=[0, 1] * 10)
    found = teegta.fit(rows, CHOICE).model.intervals()[0]
    exact = stats.binomtest(wins, plays).proportion_ci()
    assert found["low"] <= exact.low and exact.high <= found["high"]
    assert found["high"] - found["low"] < 4 * (exact.high - exact.low)


@given(
    st.lists(st.lists(st.integers(-9, 9), min_size=1, max_size=9), min_size=2),
    st.sampled_from([-1e-40, 3.0, -1e90]),
)
def test_margins_scale_and_mirror_with_the_payoffs(leaves, factor):
    def deviations(factor):
        gaps = [factor * (np.array(own) - np.mean(own)) for own in leaves]
        sums = (np.array([[(own**k).sum()] for own in gaps]) for k in (2, 3))
        freedom = np.array([[len(own) - 1.0] for own in gaps])
        residuals = Residuals(freedom, *sums, np.array([20 * factor**2]))
        return residuals.cautious(np.array([9 * abs(factor)])).deviations()

    expected = deviations(1.0)[:: int(np.sign(factor))]
    assert deviations(factor) / abs(factor) == pytest.approx(expected, abs=1e-6)


def test_selection_bias_is_the_mean_of_a_truncated_normal():
    own, rival = np.random.default_rng(0).normal([[0], [-1]], [[1], [2]], (2, 100_000))
    chance = np.mean(own > rival)
    helpers.assert_mean_is(own[own > rival], selection_bias(chance, 1.0, 4.0))


def test_one_row_beside_a_quiet_action_gets_a_wide_interval_and_no_bound():
    usual = np.random.default_rng(0).normal(1, 0.1, 1000)
    result = teegta.fit(log(usual=usual, bold=[4.1]), CHOICE)
    assert result.metrics[0]["payoff_0_low"] < 1
    assert result.metrics[0]["regret_high"] is None
    assert "Only one play has tried 'bold'" in result.verdict


def test_a_bound_of_zero_says_how_rare_a_payoff_could_have_been_missed():
    rng = np.random.default_rng(0)
    result = teegta.fit(log(a=rng.normal(9, 1, 500), b=rng.normal(0, 1, 60)), CHOICE)
    assert "at most 0 " in result.verdict
    found = re.search(r"missed: .* under ([\d.]+)% of the plays of 'b'", result.verdict)
    assert 0.045 < stats.binom.pmf(0, 60, float(found[1]) / 100) <= 0.05


@pytest.mark.parametrize("oracle", ["planner", "qlearning"])
def test_a_move_that_looks_bad_gets_more_plays_as_the_total_grows(oracle):
    def plays_of_the_worst(total):
        moves = []

        def simulate(strategies, rng):
            moves.append(strategies["p"]("x", {}))
            return {}, [rng.normal([0, 0.01, -50][moves[-1]])]

        structure = {"players": ["p"], "steps": crowd(3)["steps"]}
        how = {"oracle": oracle, "oracle_episodes": 6, "evaluation_samples": 0}
        teegta.run_psro(simulate, structure=structure, total_samples=total, **how)
        return moves.count(2)

    few, many = plays_of_the_worst(400), plays_of_the_worst(6400)
    assert few >= 40 and 3 * few < many < 6 * few


@pytest.mark.slow
def test_the_best_of_ten_equal_moves_has_its_payoff_covered():
    rng, held = np.random.default_rng(0), []
    for _ in range(150):
        rows = log(**{f"a{i}": rng.normal(size=50) for i in range(10)})
        last = teegta.fit(rows, CHOICE).metrics[0]
        held.append(last["payoff_0_low"] <= 0 <= last["payoff_0_high"])
    helpers.assert_covers(held)


def test_with_roles_a_noisy_move_does_not_widen_a_quiet_solutions_interval():
    moves = []

    def simulate(strategies, rng):
        own = np.array([each("x", {}) for each in strategies["p"]])
        moves.extend(own)
        return {}, {"p": rng.normal(1 - own / 2, np.where(own, 5, 0.05))}

    result = teegta.run_psro(simulate, structure=crowd(2), total_samples=1500)
    last, margin = result.metrics[-1], 1.96 * 0.05 / moves.count(0) ** 0.5
    assert result.policy("x", {})[0] == 1
    assert margin / 2 < last["payoff_0"] - last["payoff_0_low"] < 2 * margin


@pytest.mark.slow(in_ci=0)
def test_with_roles_the_solutions_payoff_is_not_biased_upwards():
    def simulate(strategies, rng):
        for each in strategies["p"]:
            each("x", {})
        return {}, {"p": rng.normal(size=6)}

    how = {"structure": crowd(6), "total_samples": 120, "iterations": 2}
    rows = [teegta.run_psro(simulate, seed=s, **how).metrics[-1] for s in range(25)]
    helpers.assert_mean_is([row["payoff_0"] for row in rows], 0, sigmas=3)
    assert np.mean([row["regret_high"] is not None for row in rows]) >= 0.8


@pytest.mark.slow(in_ci=0)
def test_plays_go_to_the_untried_moves_that_block_the_bound():
    game, how = helpers.compiled("liars_dice(dice_sides=3)"), {"oracle": "planner"}
    runs = [teegta.run_psro(game, total_samples=2000, seed=s, **how) for s in range(5)]
    assert sum(run.metrics[-1]["regret_high"] is not None for run in runs) >= 4
