"""The interval on the true regret holds, or is not given and says why."""

import itertools
import json
import warnings
from html import escape

import numpy as np
import pyspiel
import pytest
from hypothesis import given, settings
from open_spiel.python.algorithms import exploitability

import openspiel_teegta as teegta
from benchmarks import hard_cases, sureness
from benchmarks.common import KUHN
from openspiel_teegta.cli.main import main
from openspiel_teegta.sources.openspiel.true_game import compile_game
from tests import helpers

CHOICE = {
    "players": ["a"],
    "steps": [{"name": "x", "player": "a", "actions": ["l", "m", "r"]}],
}


def log(**payoffs):
    return [{"x": x, "a_payoff": u} for x, each in payoffs.items() for u in each]


@pytest.mark.slow(in_ci=0)
@pytest.mark.parametrize("game", [KUHN, hard_cases.skewed])
def test_the_upper_bound_holds_and_is_of_the_regrets_size(game):
    how = {"total_samples": 1500, "iterations": 2 if game is KUHN else 4}
    runs = [sureness.planned(game, seed, **how) for seed in range(100)]
    rows = [[x, r.metrics[-1]["regret_high"]] for r, x in runs]
    regrets, tops = np.array(rows, float).T
    is_given = np.isfinite(tops)
    assert is_given.mean() >= 0.9
    helpers.assert_covers(~is_given | (regrets <= tops + 1e-9))
    # With open moves, regret comes from a near-tie in one run of ten, so these runs do
    # not measure it. There the bound is held to a quarter of the noise's deviation.
    assert np.nanmedian(tops) < (5 * regrets.mean() if game is KUHN else 0.25)


@pytest.mark.slow
@settings(max_examples=15)
@given(helpers.random_games())
def test_with_every_move_tried_it_closes_in_on_nash_conv(game):
    simulator = teegta.GameSimulator(game, noise_variance=0.01, compiled=False)
    result = teegta.run_psro(simulator, total_samples=1500, iterations=8)
    row, nash_conv = result.metrics[-1], exploitability.nash_conv(game, result.policy)
    high = np.inf if row["regret_high"] is None else row["regret_high"]
    # The bound is 1.645 standard errors out, and twice that fails 1 time in 2,000.
    assert row["regret_low"] - 1e-9 <= nash_conv <= 2 * high + 1e-9
    assert (row["restricted_regret_high"] or 0) <= high


@pytest.mark.slow(in_ci=2)
@pytest.mark.parametrize("chance", [1 - 1e-9, 0.2, 0.03])
def test_a_jackpot_that_no_play_has_found_leaves_no_upper_bound(chance):
    missed = 0
    for seed in range(6):
        result, regret = sureness.planned(
            lambda seed: hard_cases.jackpot(seed, chance),
            seed,
            total_samples=int(20 / chance),
            iterations=4,
        )
        if regret > 1:
            missed += 1
            assert result.metrics[-1]["regret_high"] is None, result.verdict
    assert missed >= 3


@pytest.mark.slow(in_ci=0)
def test_bargaining_ends_near_an_equilibrium_and_a_target_is_kept():
    result, regret = sureness.planned(
        hard_cases.bargaining, 0, total_samples=20_000, target_regret=0.1
    )
    assert result.stop_reason == "target_regret"
    assert regret <= result.metrics[-1]["regret_high"] < 0.1
    assert result.metrics[0]["regret_high"] is None


def test_a_run_without_an_upper_bound_warns_and_does_not_stop_on_a_target():
    game = hard_cases.bargaining()
    with pytest.warns(UserWarning, match="no telling.*No play has tried '.*planner"):
        result = teegta.run_psro(
            game.simulate,
            structure=game.structure,
            oracle="qlearning",
            total_samples=300,
            iterations=3,
            target_regret=100,
        )
    assert result.stop_reason != "target_regret"
    assert result.metrics[-1]["restricted_regret_high"] < 100


@pytest.mark.parametrize("how", [{"model": "normal_form"}, {"events": "1"}])
def test_a_model_of_whole_strategies_has_one_only_by_the_exact_oracle(how):
    how = how | {"target_regret": 1.0, "samples_per_iteration": 500, "iterations": 8}
    with pytest.warns(UserWarning, match="target_regret cannot be met"):
        blind = teegta.run_psro(
            "kuhn_poker", oracle="qlearning", oracle_episodes=100, **how
        )
    assert blind.stop_reason != "target_regret"
    assert "needs a tree model with all events" in blind.verdict
    exact = teegta.run_psro("kuhn_poker", **how)
    assert exact.stop_reason == "target_regret"
    assert exact.metrics[-1]["regret"] <= exact.metrics[-1]["regret_high"] < 1


def test_fresh_plays_that_contradict_the_model_take_the_upper_bound_away():
    plays = itertools.count()

    def drifting(strategies, rng):
        move, is_late = strategies["a"]("x", {}), next(plays) >= 90
        return {}, [(move == "l") + 5 * (move == "r") * is_late + rng.normal(0, 0.01)]

    responses = iter([lambda _, move=move: move for move in (0, 1, 2, 2)])
    result = teegta.run_psro(
        drifting,
        structure=CHOICE,
        oracle=lambda *_: next(responses),
        sampling="uniform",
        samples_per_profile=20,
        iterations=3,
    )
    before, last = result.metrics[-1]["restricted_regret_high"], result.metrics[-1]
    assert (before, last["regret_high"]) == (0, None)
    assert 3 < last["regret_low"] < 4.01
    assert "In fresh plays" in result.verdict


def test_a_log_names_the_move_that_it_lacks_and_has_an_interval_without_one():
    rng = np.random.default_rng(0)
    some = {"l": rng.normal(1, 1, 400), "m": rng.normal(1, 1, 400)}
    lacking = teegta.fit(log(**some), CHOICE)
    assert lacking.metrics[0]["regret_high"] is None
    assert "No play has tried 'r' at 'x'" in lacking.verdict

    row = teegta.fit(log(**some, r=rng.normal(-5, 1, 400)), CHOICE).metrics[0]
    gap, error = abs(some["l"].mean() - some["m"].mean()), (2 / 400) ** 0.5
    assert row["regret_low"] == 0
    assert row["regret_high"] == pytest.approx(1.645 * error - gap, abs=0.4 * error)


@pytest.mark.parametrize("plays", [1, 2, 5])
def test_a_few_equal_payoffs_give_no_width_of_zero(plays):
    result = teegta.fit(log(l=[1] * plays, m=[0] * plays, r=[0] * plays), CHOICE)
    assert all(row["high"] - row["low"] > 0.3 for row in result.model.intervals())
    assert result.metrics[0]["payoff_0_low"] < 0.85
    assert result.metrics[0]["regret_high"] != 0
    assert "a rare payoff" in result.verdict.lower()

    alike = teegta.fit(log(l=[1] * plays, m=[1] * plays, r=[1] * plays), CHOICE)
    assert alike.metrics[0]["payoff_0_low"] is alike.metrics[0]["regret_high"] is None
    assert "were alike" in alike.verdict


def test_a_log_says_if_it_does_not_know_the_legal_actions():
    rows = log(l=np.arange(100) % 3, m=np.arange(100) % 2)
    structure = {"players": ["a"], "steps": [{"name": "x", "player": "a"}]}
    assert "logged actions for the only legal" in teegta.fit(rows, structure).verdict


def test_outcomes_that_no_play_has_shown_count_against_the_solution():
    def simulate(strategies, rng):
        seen = {"e": int(rng.integers(600))}
        return seen, [float(strategies["a"]("x", seen) == seen["e"] % 2)]

    move = {"name": "x", "player": "a", "actions": [0, 1], "sees": ["e"]}
    structure = {"players": ["a"], "steps": [{"name": "e"}, move]}
    result = teegta.run_psro(
        simulate, structure=structure, total_samples=800, iterations=4
    )
    with warnings.catch_warnings(action="ignore"):
        regret = np.mean([result.policy("x", {"e": e})[1 - e % 2] for e in range(600)])
    assert 0.1 < regret <= result.metrics[-1]["regret_high"]


@pytest.mark.slow
def test_a_target_waits_for_a_lottery_to_show_its_prize():
    def simulate(strategies, rng):
        move = strategies["a"]("x", {})
        return {}, [{"l": 1, "m": 10 * (rng.random() < 0.3), "r": 0}[move]]

    how = {"structure": CHOICE, "total_samples": 600, "target_regret": 0.2}
    runs = [teegta.run_psro(simulate, seed=seed, **how) for seed in range(12)]
    stopped = [run for run in runs if run.stop_reason == "target_regret"]
    assert len(stopped) >= 11
    assert all(run.policy("x", {})["m"] == 1 for run in stopped)


def test_small_noise_beside_a_huge_stake_is_not_taken_for_none():
    rng = np.random.default_rng(0)
    rows = log(
        l=rng.normal(1e8, 1, 100), m=rng.normal(0, 1, 100), r=rng.normal(0, 1, 100)
    )
    row = teegta.fit(rows, CHOICE).metrics[0]
    assert row["payoff_0_high"] - row["payoff_0_low"] == pytest.approx(0.4, rel=0.4)


@pytest.mark.slow(in_ci=0)
@pytest.mark.parametrize("fair", [0, 30])
def test_a_nearly_fair_coin_is_covered(fair):
    runs = [sureness.coin_is_covered(0.514, fair, seed) for seed in range(120)]
    for held in np.transpose(runs):
        helpers.assert_covers(held)


@pytest.mark.slow(in_ci=0)
def test_nor_is_it_taken_for_fair_when_a_choice_hangs_on_it():
    game = compile_game(hard_cases.coins(0.53, 30, safe=5.05))
    how = {"oracle": "planner", "total_samples": 1000, "iterations": 1}
    rows = [teegta.run_psro(game, seed=seed, **how).metrics[-1] for seed in range(100)]
    helpers.assert_covers([r["regret"] <= r["regret_high"] + 1e-9 for r in rows])


def test_the_summary_and_the_report_lead_with_the_verdict(tmp_path, capsys):
    lines = pyspiel.get_kuhn_poker_efg_data()
    (tmp_path / "kuhn.efg").write_text(lines)
    game = f"--game=efg_game(filename={tmp_path / 'kuhn.efg'})"
    flags = ["--oracle=planner", "--total_samples=600", "--iterations=4"]
    assert main(["run", game, *flags, f"--out={tmp_path / 'run'}"]) == 0
    verdict = teegta.load(tmp_path / "run").verdict
    assert "could gain at most" in verdict
    _, summary = capsys.readouterr().out.split("\n", 1)
    assert " ".join(summary.split()).startswith(verdict)
    assert json.loads((tmp_path / "run/model.json").read_text())["verdict"] == verdict
    page = (tmp_path / "run/report.html").read_text()
    assert page.partition("</h1>\n")[2].startswith(
        f'<p class="verdict">{escape(verdict)}'
    )


@pytest.mark.slow(in_ci=0)
def test_a_bet_on_one_face_of_a_slightly_loaded_die_is_covered():
    plays = 2000
    error = (5 / 36 / plays) ** 0.5
    odds = [1 / 6 + 3 * error, *[1 / 6 - 0.6 * error] * 5]
    faces = " ".join(f'"{face}" {share}' for face, share in enumerate(odds))
    lines = ['EFG 2 R "" { "A" } ""', f'c "" 1 "" {{ {faces} }} 0']
    for face in range(6):
        lines.append('p "" 1 1 "" { "bet" "pass" } 0')
        for payoff in (60 * (face == 0), 10 + 30 * error):
            lines.append(f't "" {len(lines)} "" {{ {payoff} }}')
    game = compile_game(pyspiel.load_efg_game("\n".join(lines) + "\n"))
    how = {"oracle": "planner", "total_samples": plays, "iterations": 1}
    rows = [teegta.run_psro(game, seed=seed, **how).metrics[-1] for seed in range(100)]
    helpers.assert_covers([r["regret"] <= r["regret_high"] + 1e-9 for r in rows])
