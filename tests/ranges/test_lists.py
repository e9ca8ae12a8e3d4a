"""Fine lists of numbers, whose values borrow from their neighbours."""

import dataclasses
import pickle

import numpy as np
import pandas
import pytest

import openspiel_teegta as teegta
from benchmarks.range_games import DUOPOLY, atoms

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
VALUES = np.linspace(0, 1, 41).round(3)


def test_a_log_of_a_few_profiles_fills_in_a_fine_table():
    game, rng = dataclasses.replace(DUOPOLY, listed=41), np.random.default_rng(0)
    x, y = rng.choice(10 * VALUES, (2, 600))
    a, b = np.array([game.paid(*pair, rng) for pair in zip(x, y, strict=True)]).T
    log = pandas.DataFrame({"x": x, "y": y, "a_payoff": a, "b_payoff": b})
    found = teegta.fit(log, game.structure, estimator="learned")
    found = pickle.loads(pickle.dumps(found)).model.estimate()
    paths, leaves = found.shape.paths, found.game.tree.leaves
    truth = np.transpose(game.payoffs(*10 * VALUES[paths.rows(leaves)].T))
    # With about 20 degrees of freedom, the standard error is 3 sqrt(20 / 600) = 0.55.
    assert np.std(found.game.utilities[leaves] - truth) < 0.9


def fit_of_a_role(payoff, plays=600, **settings):
    rng = np.random.default_rng(1)
    x = rng.choice(VALUES, (plays, 3))
    paid = payoff(x) + 0.3 * rng.normal(size=x.shape)
    log = pandas.DataFrame({"x": x.tolist(), "a_payoff": paid.tolist()})
    step = {"name": "x", "player": "a", "actions": VALUES.tolist()}
    structure = {"players": ["a"], "counts": {"a": 3}, "steps": [step]}
    return teegta.fit(log, structure, **settings)


def cournot(x):
    """Each makes 0.5 in equilibrium."""
    return 2 * x * (2 - x.sum(axis=1, keepdims=True))


def test_a_roles_values_share_a_trend():
    found = pickle.loads(pickle.dumps(fit_of_a_role(cournot)))
    x, shares = atoms(found.policy, "x")
    assert shares @ np.abs(x - 0.5) < 0.04
    assert found.metrics[-1]["payoff_0"] == pytest.approx(0.5, abs=0.1)


def test_a_value_that_is_unlike_its_neighbours_is_believed():
    found = fit_of_a_role(lambda x: -((x - 0.7) ** 2) + 0.6 * (x == 0.2))
    assert found.policy("x", {})[0.2] == 1


def test_a_jump_or_the_plain_estimator_leaves_the_trend_out():
    def highest(x):
        return 1.0 * (x == x.max(axis=1, keepdims=True)) - x

    assert fit_of_a_role(cournot, 200).model.game().trend
    assert not fit_of_a_role(highest, 200).model.game().trend
    assert not fit_of_a_role(cournot, 200, estimator="mean").model.game().trend
