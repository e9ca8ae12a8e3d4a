import numpy as np
import pyspiel
import pytest
from hypothesis import given
from open_spiel.python.algorithms import discounted_cfr, exploitability

import openspiel_teegta as teegta
from openspiel_teegta.solvers.dcfr import Dcfr
from openspiel_teegta.sources.openspiel.true_game import compile_game
from tests import helpers


@pytest.mark.parametrize("name", ["kuhn_poker", "kuhn_poker(players=3)"])
def test_it_takes_the_steps_of_openspiels_discounted_cfr(name):
    game, true = pyspiel.load_game(name), helpers.compiled(name)
    ours, theirs = Dcfr(true.numbers), discounted_cfr.DCFRSolver(game)
    ours.run(12)
    for _ in range(12):
        theirs.evaluate_and_update_policy()
    expected = exploitability.nash_conv(game, theirs.current_policy())
    assert true.numbers.regrets(ours.behaviour).sum() == pytest.approx(expected)


def test_it_finds_the_value_of_leduc_poker():
    game = helpers.compiled("leduc_poker").numbers
    solver = Dcfr(game)
    solver.run(1000)
    assert game.regrets(solver.average()).sum() < 1e-3
    assert game.payoffs(solver.average())[0] == pytest.approx(-0.085606, abs=1e-3)


def test_a_warm_start_stays_ahead_of_a_cold_one():
    game = helpers.compiled("leduc_poker").numbers
    first = Dcfr(game)
    first.run(300)
    cold, warm = Dcfr(game), Dcfr(game, first.average())
    for solver in cold, warm:
        solver.run(20)
    regrets = [game.regrets(each.average()).sum() for each in (warm, cold)]
    assert regrets[0] < regrets[1] / 2


@given(helpers.random_games(players=(1, 2), zero_sum=(True,)))
def test_openspiel_agrees_that_random_zero_sum_games_are_solved(game):
    policy = teegta.solve(game, solver="dcfr")
    spread = compile_game(game).numbers.scales.whole.max()
    assert exploitability.nash_conv(game, policy) <= 1.001e-4 * spread


def test_auto_is_rough_only_on_the_way_and_never_under_uniform_sampling():
    game = helpers.compiled("leduc_poker")
    settings = {"total_samples": 4000, "iterations": 5, "estimator": "mean"}
    *rows, last = teegta.run_psro(game, **settings).metrics
    assert rows[-1]["solved_by"] == "dcfr"
    assert rows[-1]["model_regret"] < 0.05 * rows[-1]["regret"]
    assert last["model_regret"] < 1e-6
    rows = teegta.run_psro(game, sampling="uniform", **settings).metrics
    assert np.max([row["model_regret"] for row in rows]) < 1e-6
