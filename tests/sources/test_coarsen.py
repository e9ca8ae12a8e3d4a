"""The invariants of coarsening, on the game transform."""

import itertools
import math
import pickle

import numpy as np
import pyspiel
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from open_spiel.python import policy as spiel_policy
from open_spiel.python.algorithms import exploitability

import openspiel_teegta as teegta
from openspiel_teegta.sources.openspiel.coarse import policies as coarse_policies
from openspiel_teegta.sources.openspiel.true_game import compile_game
from tests import helpers

CASES = [
    (helpers.GAME1, []),
    (helpers.GAME1, [1]),
    *[
        (name, e)
        for name in (helpers.GAME2, "kuhn_poker")
        for e in ([], [1], [2], [1, 2])
    ],
]


def count_strategies(tree, sequence):
    return math.prod(
        sum(
            count_strategies(tree, tree.offsets[i] + a)
            for a in range(tree.num_actions[i])
        )
        for i in np.flatnonzero(tree.infoset_parent == sequence)
    )


def pure_strategies(tree, sequence):
    """Returns every reduced strategy below a sequence, as a list of sequences."""
    options = [
        [
            strategy
            for s in range(tree.offsets[i], tree.offsets[i] + tree.num_actions[i])
            for strategy in pure_strategies(tree, s)
        ]
        for i in np.flatnonzero(tree.infoset_parent == sequence)
    ]
    return [
        [sequence, *itertools.chain(*parts)] for parts in itertools.product(*options)
    ]


def normal_form(true):
    """Returns the payoffs of all reduced pure profiles, and the strategies."""
    tree = true.structure.tree
    columns = np.arange(tree.num_sequences + tree.num_players)
    played = [
        np.array([np.isin(columns, s) for s in pure_strategies(tree, empty)])
        for empty in columns[tree.num_sequences :]
    ]
    return true.numbers.payoff_tensor(played), played


def assert_same_normal_form(game, coarse):
    """Invariants 1 and 4. Compiling also checks the perfect recall of invariant 2."""
    true, compiled = compile_game(game), compile_game(coarse)
    payoffs, strategies = normal_form(true)
    coarse_payoffs, coarse_strategies = normal_form(compiled)
    assert coarse_payoffs.shape == payoffs.shape
    order = [[] for _ in strategies]
    for index in range(max(payoffs.shape[:-1])):
        profile = np.any(
            [each[index % len(each)] for each in coarse_strategies], axis=0
        )
        tree = compiled.structure.tree
        behaviour = tree.behaviour(profile[: tree.num_sequences], tree.uniform())
        policy = helpers.as_policy(coarse, compiled.structure, behaviour)
        weights = coarse_policies.sequence_weights(coarse, coarse._tree, policy)
        for player, each in enumerate(strategies):
            if index < len(each):
                own = true.structure.tree.sequence_player == player
                matches = (each[:, : len(own)] == weights * own).all(axis=1)
                order[player] += np.flatnonzero(matches).tolist()
    assert [sorted(each) for each in order] == [list(range(len(s))) for s in strategies]
    assert np.allclose(coarse_payoffs, payoffs[np.ix_(*order)])


@pytest.mark.slow(in_ci=2)
@pytest.mark.parametrize(("name", "events"), CASES)
def test_pure_profiles_correspond_one_to_one_with_equal_payoffs(name, events):
    assert_same_normal_form(name, teegta.coarsen(name, events))


@pytest.mark.parametrize(("name", "events"), [(helpers.GAME1, []), ("kuhn_poker", [1])])
@pytest.mark.parametrize("limit", [2, 3])
def test_they_still_do_once_plans_are_condensed(name, events, limit):
    coarse = teegta.coarsen(name, events, max_branching=limit)
    assert_same_normal_form(name, coarse)
    states = helpers.all_states(coarse.new_initial_state())
    assert max(len(s.legal_actions()) for s in states if s.is_player_node()) <= limit


@st.composite
def coarsenings(draw):
    game = draw(helpers.random_games())
    true = compile_game(game)
    tree = true.structure.tree
    counts = [
        count_strategies(tree, tree.num_sequences + p) for p in range(tree.num_players)
    ]
    assume(max(counts) <= 100 and math.prod(counts) <= 1500)
    positions = range(1, true.structure.events_before.max() + 1)
    events = [event for event in positions if draw(st.booleans())]
    merge = {event: [0, 1] for event in events if draw(st.booleans())}
    limit = draw(st.sampled_from([2, 3, 10_000]))
    return game, teegta.coarsen(game, events, merge=merge, max_branching=limit)


@settings(max_examples=150)
@given(coarsenings())
def test_they_do_in_random_trees(pair):
    assert_same_normal_form(*pair)


@pytest.mark.slow(in_ci=0)
@settings(max_examples=100)
@given(coarsenings(), helpers.seeds)
def test_nobody_gains_from_the_coarsening_in_either_direction(pair, seed):
    """Invariant 2: seeing any part of another's plan would improve a best response."""
    game, coarse = pair

    def random_policy(of):
        structure = compile_game(of).structure
        return helpers.as_policy(
            of, structure, helpers.random_behaviour(structure.tree, seed)
        )

    def summary(of, policy):
        gains = exploitability.nash_conv(of, policy, False).player_improvements
        return pytest.approx([*gains, *helpers.value(of, policy)], abs=1e-9)

    policy = random_policy(game)
    assert (
        summary(game, policy)
        == summary(coarse, coarse.to_coarse_policy(policy)).expected
    )
    policy = random_policy(coarse)
    assert (
        summary(coarse, policy) == summary(game, coarse.to_true_policy(policy)).expected
    )


@pytest.mark.slow
@pytest.mark.parametrize("limit", [2, 10_000])
def test_an_equilibrium_of_game_2_without_e2_is_one_of_game_2(limit):
    game = pyspiel.load_game(helpers.GAME2)
    coarse = teegta.coarsen(game, events=[1], max_branching=limit)
    assert (
        exploitability.nash_conv(game, coarse.to_true_policy(teegta.solve(coarse)))
        < 1e-6
    )


def test_game_2_without_e2_has_the_papers_tuples():
    game = pyspiel.load_game(helpers.GAME2)
    coarse = teegta.coarsen(game, events=[1])
    state, true = coarse.new_initial_state(), game.new_initial_state()
    for name in ("x3", "B", "b5"):
        state.apply_action(state.string_to_action(name))
        true.apply_action(true.string_to_action(name))
    assert state.information_state_string() == "P1: x3 ? ? C | P1: x3 ? ? D"
    assert len(state.legal_actions()) == coarse.num_distinct_actions() == 100
    (_, c), (_, d) = true.chance_outcomes()
    expected = c * np.array(true.child(0).child(1).returns()) + d * np.array(
        true.child(1).child(6).returns()
    )
    assert state.child(state.string_to_action("(c2, d7)")).returns() == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("events", "coarseness"),
    [("none", 0), ([1], 10 / 210), ([2], 200 / 210), ("all", 1)],
)
def test_coarseness_is_the_share_of_chance_nodes_kept(events, coarseness):
    assert teegta.coarsen(helpers.GAME2, events).coarseness == pytest.approx(coarseness)


@pytest.mark.parametrize("name", ["leduc_poker", helpers.SMALL_GAME3])
def test_keeping_every_event_changes_nothing(name):
    def summary(game):
        return [
            (
                s.current_player(),
                s.returns(),
                s.is_player_node() and s.information_state_string(),
            )
            for s in helpers.all_states(game.new_initial_state())
        ]

    assert summary(teegta.coarsen(name, "all")) == summary(pyspiel.load_game(name))


def test_merged_outcomes_become_one():
    true = dict(pyspiel.load_game(helpers.GAME3).new_initial_state().chance_outcomes())
    state = teegta.coarsen(
        helpers.GAME3, "all", merge={1: ["C", 3]}
    ).new_initial_state()
    named = {state.action_to_string(a): p for a, p in state.chance_outcomes()}
    assert named == pytest.approx(
        {"A": true[0], "B": true[1], "other": true[2] + true[3]}
    )
    assert len(state.child(state.string_to_action("other")).legal_actions()) == 4 * 4


@pytest.mark.slow(in_ci=2)
@pytest.mark.parametrize(
    ("name", "events", "options"),
    [
        (helpers.GAME3, [], {"max_branching": 100}),
        (helpers.SMALL_GAME3, [2], {"max_branching": 2, "merge": {2: ["A", "B"]}}),
        (helpers.GAME3, [1], {}),
        ("leduc_poker", [3], {"max_branching": 500}),
        ("goofspiel(num_cards=3,imp_info=True)", [2], {}),
    ],
)
def test_games_with_countless_plans_pass_openspiels_checks(name, events, options):
    coarse = teegta.coarsen(name, events, **options)
    pyspiel.random_sim_test(coarse, num_sims=1, serialize=False, verbose=False)


def test_a_coarse_game_and_its_states_can_be_serialised_and_pickled():
    coarse = teegta.coarsen("kuhn_poker", [2], merge={2: [0, 1]}, max_branching=2)
    pyspiel.random_sim_test(coarse, num_sims=2, serialize=True, verbose=False)
    state = pickle.loads(pickle.dumps(coarse)).new_initial_state()
    state.apply_action(state.legal_actions()[-1])
    assert str(pickle.loads(pickle.dumps(state))) == str(state) != ""


def test_a_pure_policy_of_game_3_survives_the_round_trip():
    game = pyspiel.load_game(helpers.GAME3)
    coarse = teegta.coarsen(game, [1], max_branching=16)
    policy = helpers.PurePolicy(game, helpers.random_profile(0))
    back = coarse.to_true_policy(coarse.to_coarse_policy(policy))
    assert helpers.value(game, back) == pytest.approx(helpers.value(game, policy))


@pytest.mark.slow(in_ci=0)
def test_a_policy_over_too_many_plans_is_refused():
    coarse = teegta.coarsen(helpers.GAME3, [1], max_branching=2**20)
    with pytest.raises(teegta.InputError, match="too many to map back"):
        coarse.to_true_policy(spiel_policy.UniformRandomPolicy(coarse))


@pytest.mark.parametrize(
    ("name", "events", "options", "cause"),
    [
        (helpers.GAME2, [3], {}, "no event 3"),
        (helpers.GAME2, [0], {}, "at least 1"),
        (helpers.GAME2, [1], {"merge": {2: ["C"]}}, "not a kept event"),
        (helpers.GAME2, [1], {"merge": {1: ["C"]}}, r"it has \['A', 'B'\]"),
        (helpers.GAME2, [1], {"max_branching": 1}, "max_branching"),
        ("matrix_rps", [1], {}, "no chance events"),
        (helpers.GAME2, [1], {"merge": [1]}, "merge must map"),
        (helpers.GAME2, None, {}, "not None"),
        ("chess", [], {}, "too large"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(name, events, options, cause):
    with pytest.raises(teegta.InputError, match=cause):
        teegta.coarsen(name, events, **options)
