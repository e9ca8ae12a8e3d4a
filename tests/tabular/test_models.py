import csv
import itertools
import pickle
from pathlib import Path

import numpy as np
import pyspiel
import pytest
from hypothesis import given
from open_spiel.python import policy as spiel_policy

import openspiel_teegta as teegta
from openspiel_teegta.core.strategies import TableStrategy
from tests import helpers

MODELS = [teegta.TreeModel, teegta.NormalFormModel]


def always(action):
    return lambda state: action


def game1_traces(first, reply, events, payoffs):
    histories = [[first, event, reply] for event in events]
    return teegta.Traces((always(first), always(reply)), histories, payoffs)


def worked_example(kind):
    with (Path(__file__).parents[1] / "data" / "worked_example.csv").open() as file:
        rows = list(csv.DictReader(file))
    model = kind(helpers.compiled(helpers.GAME1).structure)
    for reply, part in enumerate([rows[:10], rows[10:]]):
        events = ["AB".index(row["event"]) for row in part]
        payoffs = [[row["leader_payoff"], row["follower_payoff"]] for row in part]
        model.update(game1_traces(0, reply, events, payoffs))
    return model


@pytest.mark.parametrize(
    ("kind", "estimate"), [(teegta.TreeModel, 95.7), (teegta.NormalFormModel, 95.9)]
)
def test_the_papers_worked_example(kind, estimate):
    assert worked_example(kind).payoffs([always(0), always(0)])[0] == pytest.approx(
        estimate
    )


def test_the_tree_as_a_game_has_the_papers_numbers_under_readable_names():
    state = worked_example(teegta.TreeModel).as_game().new_initial_state()
    state.apply_action(state.string_to_action("x1"))
    assert dict(state.chance_outcomes())[state.string_to_action("A")] == 0.55
    for event, reply, utility in [("A", "a1", 97.5), ("B", "b1", 93.5)]:
        after = state.child(state.string_to_action(event))
        assert after.child(after.string_to_action(reply)).returns()[0] == utility


def test_the_tree_estimates_a_profile_that_was_never_played():
    mixed = TableStrategy({"P2: ? A": 0, "P2: ? B": 1})
    estimate = worked_example(teegta.TreeModel).payoffs([always(0), mixed])
    assert estimate[0] == pytest.approx(0.55 * 97.5 + 0.45 * 80)
    with pytest.raises(teegta.InputError, match="no such strategy"):
        worked_example(teegta.NormalFormModel).payoffs([always(0), mixed])


@pytest.mark.slow
@pytest.mark.parametrize("kind", MODELS)
def test_estimates_are_unbiased_where_there_are_no_holes(kind):
    game = pyspiel.load_game("kuhn_poker")
    simulator = teegta.GameSimulator(game)
    strategies = [teegta.RandomStrategy(seed) for seed in (1, 2)]
    profiles = list(itertools.product(strategies, repeat=2))
    rng = np.random.default_rng(0)
    estimates = []
    for _ in range(400):
        model = kind(simulator.structure)
        model.update(*(simulator.sample(profile, 100, rng) for profile in profiles))
        assert model.holes == 0
        estimates.append([model.payoffs(profile) for profile in profiles])
    helpers.assert_mean_is(estimates, [helpers.pure_value(game, p) for p in profiles])


def test_a_tree_hole_takes_the_mean_of_the_node_above_and_is_counted():
    model = teegta.TreeModel(helpers.compiled(helpers.GAME1).structure)
    model.update(game1_traces(0, 0, [0, 0, 0, 1], [[1, 0], [2, 0], [3, 0], [8, 0]]))
    model.update(game1_traces(1, 1, [0], [[20, 0]]))
    assert model.holes == 2
    assert '"x1, A, a2 (hole)" { 2.0, 0.0 }' in model.as_efg()
    assert model.payoffs([always(0), always(1)])[0] == pytest.approx(
        0.75 * 2 + 0.25 * 8
    )
    assert model.payoffs([always(9), always(9)])[0] == pytest.approx(34 / 5)
    estimate = model.estimate()
    uniform = estimate.game.tree.uniform()
    assert estimate.unvisited_probability(uniform) == pytest.approx(
        0.5 * (0.75 + 1) * 0.5
    )


def test_a_normal_form_hole_is_the_additive_fit():
    model = teegta.NormalFormModel(helpers.compiled(helpers.GAME1).structure)
    for first, reply, payoff in [(0, 0, 1), (0, 1, 2), (1, 0, 6)]:
        model.update(game1_traces(first, reply, [0], [[payoff, 0]]))
    assert model.holes == 1
    assert model.payoffs([always(1), always(1)])[0] == pytest.approx(3 + 3 - 1)


@pytest.mark.parametrize("kind", MODELS)
def test_a_constant_sum_game_gets_a_constant_sum_model(kind):
    simulator = teegta.GameSimulator("kuhn_poker(players=3)", noise_variance=4)
    model = kind(simulator.structure)
    for seed in range(3):
        model.update(simulator.sample(helpers.random_profile(seed, 3), 5, seed))
    assert model.holes > 0
    for state in helpers.all_states(model.as_game().new_initial_state()):
        assert sum(state.returns()) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("kind", MODELS)
@given(game=helpers.random_games())
def test_updates_in_parts_give_the_model_of_one_update(kind, game):
    simulator = teegta.GameSimulator(game)
    batches = [
        simulator.sample(helpers.random_profile(seed, game.num_players()), 6, seed)
        for seed in range(4)
    ]
    at_once, in_parts = kind(simulator.structure), kind(simulator.structure)
    at_once.update(*batches)
    for traces in batches:
        in_parts.update(traces)
        in_parts.estimate()
    assert in_parts.payoff_tensor() == pytest.approx(at_once.payoff_tensor())
    first, second = (
        helpers.value(g, spiel_policy.UniformRandomPolicy(g))
        for g in (at_once.as_game(), in_parts.as_game())
    )
    assert first == pytest.approx(second)


@given(helpers.random_games())
def test_on_one_profile_the_tree_estimate_is_the_plain_mean(game):
    simulator = teegta.GameSimulator(game, noise_variance=0)
    traces = simulator.sample(helpers.random_profile(0, game.num_players()), 20, 0)
    model = teegta.TreeModel(simulator.structure)
    model.update(traces)
    assert model.payoffs(traces.profile) == pytest.approx(traces.payoffs.mean(axis=0))


@pytest.mark.parametrize("kind", MODELS)
def test_a_models_size_does_not_grow_with_its_plays(kind):
    simulator = teegta.GameSimulator("kuhn_poker")
    model, profile = kind(simulator.structure), helpers.random_profile(0)
    model.update(simulator.sample(profile, 1000, 0))
    size = len(pickle.dumps(model))
    model.update(simulator.sample(profile, 50_000, 1))
    assert len(pickle.dumps(model)) < size + 200  # Some plays' numbers are longer.


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("history", [[0, 5, 0], [0, 1, -1], [0, 1, 0, 0]])
def test_an_impossible_trace_is_refused_and_changes_nothing(history, compiled):
    model = teegta.TreeModel(
        teegta.GameSimulator(helpers.GAME1, compiled=compiled).structure
    )
    model.update(game1_traces(3, 3, [0], [[1, 1]]))
    before = model.as_efg()
    good = game1_traces(4, 4, [0], [[1, 1]])
    with pytest.raises(teegta.InputError, match="not a play"):
        model.update(good, teegta.Traces(good.profile, [history], [[1, 1]]))
    assert (model.as_efg(), model.plays) == (before, 1)


def test_traces_that_list_every_event_serve_as_well_as_histories():
    simulator = teegta.GameSimulator("kuhn_poker")
    whole, listed = (teegta.TreeModel(simulator.structure) for _ in range(2))
    for seed in range(4):
        traces = simulator.sample(helpers.random_profile(seed), 30, seed)
        whole.update(traces)
        cards = traces.observations[:, :2]
        listed.update(teegta.Traces(traces.profile, cards, traces.payoffs, (1, 2)))
    assert listed.as_efg() == whole.as_efg()
