import itertools

import numpy as np
import pytest
from hypothesis import given, settings

import openspiel_teegta as teegta
from openspiel_teegta.methods.tabular.learned.regression import (
    FOLDS,
    FeatureTable,
    Regression,
)
from openspiel_teegta.sources.openspiel.true_game import compile_game
from tests import helpers

SIZE = 12
BIDS = {
    "players": ["a", "b"],
    "steps": [
        {"name": "x", "player": "a", "actions": list(range(SIZE))},
        {"name": "y", "player": "b", "actions": list(range(SIZE))},
    ],
}
CELLS = list(itertools.product(range(SIZE), repeat=2))
SMOOTH = np.subtract.outer(range(SIZE), range(SIZE)) / 3


def fitted(table, estimator, seed, cells=CELLS, deviation=1.0):
    """Returns the first player's utility intervals, as arrays by cell."""
    rng = np.random.default_rng(seed)
    rows = [
        {"x": x, "y": y, "a_payoff": rng.normal(table[x, y], deviation), "b_payoff": 0}
        for x, y in cells * 2
    ]
    result = np.full((3, SIZE, SIZE), np.nan)
    for row in teegta.fit(rows, BIDS, estimator=estimator).model.intervals():
        if row["player"] == "a":
            x, y = map(int, row["path"].split(", "))
            result[:, x, y] = row["estimate"], row["low"], row["high"]
    return result


def error(table, estimator, seed, **options):
    return np.mean(np.square(fitted(table, estimator, seed, **options)[0] - table))


def test_leaves_with_structure_get_under_half_the_squared_error_of_their_means():
    # Two plays with a noise variance of 1 give a mean with a squared error of 0.5.
    assert np.mean([error(SMOOTH, "learned", seed) for seed in range(3)]) < 0.25


def test_without_structure_it_does_no_harm():
    gains = []
    for seed in range(12):
        table = np.random.default_rng(100 + seed).uniform(0, 10, (SIZE, SIZE))
        gains.append(error(table, "mean", seed) - error(table, "learned", seed))
    assert np.mean(gains) > -2 * np.std(gains) / len(gains) ** 0.5


def test_holes_are_predicted_and_their_intervals_hold():
    is_unvisited = np.random.default_rng(0).random((SIZE, SIZE)) < 0.3
    cells = [cell for cell in CELLS if not is_unvisited[cell]]
    plain, learned = (fitted(SMOOTH, e, 0, cells, 0.3) for e in ("mean", "learned"))
    errors = [
        np.abs(each[0] - SMOOTH)[is_unvisited].mean() for each in (plain, learned)
    ]
    assert errors[1] < errors[0] / 3
    covered = ((learned[1] <= SMOOTH) & (learned[2] >= SMOOTH))[is_unvisited]
    assert covered.mean() > 0.95 - 3 * (0.95 * 0.05 / len(covered)) ** 0.5
    # What plays have measured is never made to look surer.
    assert (learned[1] <= plain[1])[~is_unvisited].all()
    assert (learned[2] >= plain[2])[~is_unvisited].all()


def test_a_leaf_that_breaks_the_pattern_is_believed():
    table = SMOOTH.copy()
    table[3, 7] = 9
    found = fitted(table, "learned", 0, deviation=0.3)[0, 3, 7]
    assert found == pytest.approx(9, abs=4.5 * 0.3 / 2**0.5)


def test_held_out_predictions_do_not_know_their_own_targets():
    rng = np.random.default_rng(0)
    x, noise = rng.random(1000), rng.standard_normal(1000)
    table = FeatureTable({"x": x}, {"trio": np.arange(1000, dtype=np.uint64) // 3})
    targets, folds = (5 * x + noise)[:, None], np.arange(1000) % FOLDS
    guesses = Regression(table, targets, np.ones((1000, 1)), folds, rng).held_out.mean
    assert abs(np.corrcoef(guesses[:, 0] - 5 * x, noise)[0, 1]) < 4.5 / 1000**0.5
    assert np.corrcoef(guesses[:, 0], x)[0, 1] > 0.9


@pytest.mark.parametrize("is_alike", [True, False])
def test_events_are_pooled_only_if_they_are_alike(is_alike):
    structure = BIDS | {"steps": [*BIDS["steps"], {"name": "coin"}]}
    rng = np.random.default_rng(0)
    odds = np.full((SIZE, SIZE), 0.75) if is_alike else rng.random((SIZE, SIZE))
    rows = [
        {"x": x, "y": y, "coin": int(rng.random() < odds[x, y])}
        | {"a_payoff": 0, "b_payoff": 0}
        for x, y in CELLS * 30
    ]
    errors = {}
    for estimator in "mean", "learned":
        listed = teegta.fit(rows, structure, estimator=estimator).model.intervals()
        errors[estimator] = np.mean(
            [
                (row["estimate"] - odds[tuple(map(int, row["path"].split(",")[:2]))])
                ** 2
                for row in listed
                if row["quantity"] == "probability" and row["path"].endswith(", 1")
            ]
        )
    assert errors["learned"] < errors["mean"] * (0.1 if is_alike else 1.1)


@settings(max_examples=15)
@given(helpers.random_games())
def test_it_tends_to_openspiels_payoffs(game):
    simulator = teegta.GameSimulator(game)
    model = teegta.TreeModel(simulator.structure, estimator="learned")
    profiles = [helpers.random_profile(seed, game.num_players()) for seed in range(12)]
    for seed, profile in enumerate(profiles):
        model.update(simulator.sample(profile, 20_000, seed))
    deviation = (
        (compile_game(game).numbers.scales.whole.max() ** 2 / 4 + 0.1) / 20_000
    ) ** 0.5
    assert model.payoffs(profiles[0]) == pytest.approx(
        helpers.pure_value(game, profiles[0]), abs=4.5 * deviation
    )


@pytest.mark.slow(in_ci=0)
@pytest.mark.parametrize(("compiled", "events"), [(False, "all"), (True, "1,2")])
def test_being_asked_in_between_changes_no_estimate(compiled, events):
    simulator = teegta.GameSimulator("leduc_poker", compiled=compiled, events=events)
    asked, left = (
        teegta.TreeModel(simulator.structure, events, estimator="learned")
        for _ in range(2)
    )
    for seed in range(25):
        traces = simulator.sample(helpers.random_profile(seed), 30, seed)
        asked.update(traces)
        asked.payoffs(helpers.random_profile(99))
        left.update(traces)
    assert asked.as_efg() == left.as_efg()


def test_an_unknown_estimator_is_refused():
    with pytest.raises(teegta.InputError, match="mean or learned"):
        teegta.run_psro("kuhn_poker", estimator="median")
    with pytest.raises(teegta.InputError, match="mean or learned"):
        teegta.fit([], BIDS, estimator="median")
