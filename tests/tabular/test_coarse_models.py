"""The invariants of coarsening, on the tree model."""

import itertools

import numpy as np
import pyspiel
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from open_spiel.python.algorithms import exploitability

import openspiel_teegta as teegta
from openspiel_teegta.core.strategies import TableStrategy
from openspiel_teegta.methods.tabular.solving import solve_model
from openspiel_teegta.methods.tabular.truth import payoff_error, true_payoffs
from openspiel_teegta.sources.openspiel.enumerated import tabulate
from openspiel_teegta.sources.openspiel.true_game import compile_game
from tests import helpers

# The event is seen by the player, who gains 1 by naming it.
GUESSING = """EFG 2 R "" { "guesser" }
""
c "" 1 "" { "heads" 1/2 "tails" 1/2 } 0
p "" 1 1 "heads" { "heads" "tails" } 0
t "" 1 "" { 1 }
t "" 2 "" { 0 }
p "" 1 2 "tails" { "heads" "tails" } 0
t "" 3 "" { 0 }
t "" 4 "" { 1 }
"""


def fitted(true, events, count, strategies=3, noise=0.0):
    simulator = teegta.GameSimulator(true, noise_variance=noise, events=events)
    model = teegta.TreeModel(true.structure, events)
    pool = [teegta.RandomStrategy(seed) for seed in range(strategies)]
    profiles = itertools.product(pool, repeat=true.structure.num_players)
    for seed, profile in enumerate(profiles):
        model.update(simulator.sample(profile, count, seed))
    return model


@st.composite
def games_and_events(draw, **options):
    true = compile_game(draw(helpers.random_games(**options)))
    positions = range(1, true.structure.events_before.max() + 1)
    return true, [event for event in positions if draw(st.booleans())]


@pytest.mark.parametrize("reported", ["none", "all"])
def test_moves_after_an_unreported_event_are_not_pooled(reported):
    """Pooling by the move made would give 1/2 for all four strategies."""
    simulator = teegta.GameSimulator(
        pyspiel.load_efg_game(GUESSING), noise_variance=0, events=reported
    )
    model = teegta.TreeModel(simulator.structure, "none")
    keys = [state.key for state in simulator.structure.states]
    for seed, plan in enumerate([(0, 1), (1, 0), (0, 0), (1, 1)]):
        strategy = TableStrategy(dict(zip(keys, plan, strict=True)))
        model.update(simulator.sample([strategy], 10_000, seed))
    error = 4.5 * 0.5 / 100
    assert model.payoff_tensor()[:2, 0].tolist() == [1, 0]
    assert model.payoff_tensor()[2:, 0] == pytest.approx(0.5, abs=error)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "events"),
    [
        (helpers.GAME1, "none"),
        *[(n, e) for n in (helpers.GAME2, "kuhn_poker") for e in ("1", "2", "none")],
        *[(helpers.GAME3, e) for e in ("1", "2", "1,2")],
        ("leduc_poker", "3"),
    ],
)
def test_estimates_tend_to_the_true_payoffs(name, events):
    true = helpers.compiled(name)
    assert payoff_error(true, fitted(true, events, 200_000)) < 0.02


@settings(max_examples=100)
@given(games_and_events())
def test_they_do_in_random_trees_and_solutions_map_back(pair):
    true, events = pair
    count = 20_000
    model = fitted(true, events, count, strategies=2)
    tolerance = 4.5 * true.numbers.scales.whole.max() / 2 / np.sqrt(count)
    assert teegta.theory.linf_distance(model, true) < tolerance
    game = model.estimate().game
    behaviour = helpers.random_behaviour(game.tree, 0)
    mapped = tabulate(true.structure, model.extend(behaviour))
    assert true.numbers.payoffs(mapped) == pytest.approx(
        game.payoffs(behaviour), abs=tolerance
    )


@given(games_and_events(players=[2]))
def test_the_model_has_perfect_recall_and_its_equilibrium_is_checked(pair):
    model = fitted(*pair, count=3, noise=0.1)
    game = model.as_game()
    answer = solve_model(model, "auto", np.random.default_rng(0)).answer
    assert answer.regret < 1e-6
    assert exploitability.nash_conv(game, teegta.solve(game)) < 1e-6


@pytest.mark.parametrize(
    "name", [helpers.GAME1, helpers.GAME2, helpers.GAME3, "kuhn_poker"]
)
def test_with_no_event_the_model_is_the_normal_form_up_to_playing_alike(name):
    true = helpers.compiled(name)
    simulator = teegta.GameSimulator(true, events="none")
    tree = teegta.TreeModel(true.structure, "none")
    pool = [teegta.RandomStrategy(seed) for seed in range(5)]
    alike = {}
    for seed, profile in enumerate(itertools.product(pool, repeat=2)):
        traces = simulator.sample(profile, 10, seed)
        tree.update(traces)
        chosen = sum(true.structure.choices(*pair) for pair in enumerate(profile))
        support = true.numbers.leaf_probabilities(chosen).tobytes()
        alike.setdefault(support, []).append(traces)
    for group in alike.values():
        mean = np.mean([traces.payoffs.mean(axis=0) for traces in group], axis=0)
        if true.structure.constant_sum is not None:
            mean -= mean.mean()
        for traces in group:
            assert tree.payoffs(traces.profile) == pytest.approx(mean)
    assert not any(
        s.is_chance_node()
        for s in helpers.all_states(tree.as_game().new_initial_state())
    )


def test_plans_that_agree_on_all_that_can_happen_share_a_leaf():
    simulator = teegta.GameSimulator(helpers.compiled(helpers.GAME3), events=[2])
    model = teegta.TreeModel(simulator.structure, [2])
    first, second = (lambda state: state.actions[0]), (lambda state: state.actions[-1])

    def unlike_first_after_y1(state):
        return second(state) if state.key.split()[3:4] == ["y1"] else first(state)

    model.update(simulator.sample((first, second), 500, 0))
    model.update(simulator.sample((unlike_first_after_y1, second), 1, 1))
    estimates = model.payoff_tensor()
    assert estimates.shape == (2, 1, 2)
    assert estimates[0] == pytest.approx(estimates[1])


def test_the_model_grows_only_by_the_plans_that_are_played():
    model = fitted(helpers.compiled(helpers.GAME3), [1], 200, strategies=4)
    assert len(model.estimate().game.tree.leaves) <= 4 * 4 * 4


def test_plans_have_readable_names():
    simulator = teegta.GameSimulator(helpers.compiled(helpers.GAME2), events=[1])
    model = teegta.TreeModel(simulator.structure, [1])
    plan = TableStrategy({"P1:": 2, "P1: x3 ? ? C": 1, "P1: x3 ? ? D": 6})
    model.update(simulator.sample([plan, lambda state: 4], 100, 0))
    assert '"x3, A, a5, (c2, d7) (n=' in model.as_efg()


@pytest.mark.slow(in_ci=0)
@pytest.mark.parametrize(
    ("name", "ladder"),
    [
        (helpers.GAME2, ["none", "1", "all"]),
        (helpers.GAME3, ["none", "1", "1,2", "all"]),
    ],
)
def test_on_the_same_plays_more_events_mean_no_more_error(name, ladder):
    true = helpers.compiled(name)
    simulator = teegta.GameSimulator(true)
    errors = []
    for seed in range(6):
        strategies = teegta.run_psro(
            true, sampling="uniform", iterations=8, seed=seed
        ).model.strategies
        rng = np.random.default_rng(seed)
        traces = [simulator.sample(p, 100, rng) for p in itertools.product(*strategies)]
        models = [teegta.NormalFormModel(true.structure)]
        models += [teegta.TreeModel(true.structure, events) for events in ladder]
        for model in models:
            model.update(*traces)
        truth = true_payoffs(true, strategies)
        errors.append(
            [np.abs(m.payoff_tensor(strategies) - truth).mean() for m in models]
        )
    rises = np.diff(errors, axis=1)
    assert (
        rises.mean(axis=0) <= 2 * rises.std(axis=0, ddof=1) / np.sqrt(6) + 1e-12
    ).all()
    assert np.mean(errors, axis=0)[-1] < 0.7 * np.mean(errors, axis=0)[0]


@pytest.mark.slow(in_ci=2)
@pytest.mark.filterwarnings("ignore::openspiel_teegta.SolverWarning")
@pytest.mark.parametrize(
    ("name", "events", "solver"),
    [
        *[(helpers.GAME2, "1", s) for s in ("auto", "lcp", "cfr", "spe", "uniform")],
        (helpers.GAME2, "2", "auto"),
        (helpers.SMALL_GAME3, "none", "prd"),
        ("leduc_poker", "3", "lp"),
        ("kuhn_poker(players=3)", "1,3", "auto"),
    ],
)
def test_psro_on_a_coarse_model_gives_a_policy_of_the_true_game(name, events, solver):
    game = pyspiel.load_game(name)
    result = teegta.run_psro(game, events=events, solver=solver, iterations=12)
    nash_conv = exploitability.nash_conv(game, result.policy)
    assert result.metrics[-1]["regret"] == pytest.approx(nash_conv, abs=1e-9)
    assert nash_conv < result.metrics[0]["regret"] / 2


def test_traces_that_lack_a_modelled_event_are_refused():
    simulator = teegta.GameSimulator(helpers.compiled(helpers.GAME3), events=[1])
    traces = simulator.sample(helpers.random_profile(0), 5, 0)
    assert traces.observations.shape == (5, 1)
    for events in ("all", [1, 2]):
        with pytest.raises(teegta.InputError, match="traces report 1"):
            teegta.TreeModel(simulator.structure, events).update(traces)
    for outcome in (4, -1):
        bad = teegta.Traces(traces.profile, [[outcome]], [[0, 0]], (1,))
        with pytest.raises(teegta.InputError, match="not a play"):
            teegta.TreeModel(simulator.structure, [1]).update(bad)
