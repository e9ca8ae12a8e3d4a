import itertools

import numpy as np
import pyspiel
import pytest
from hypothesis import given
from open_spiel.python import policy as spiel_policy
from open_spiel.python.algorithms import exploitability

import openspiel_teegta as teegta
from openspiel_teegta.methods.tabular.solving import solve_model
from openspiel_teegta.solvers import cfr, lemke, lemke_howson, named, subgames, support
from openspiel_teegta.solvers.answer import Attempt, first_equilibrium
from openspiel_teegta.sources.openspiel.true_game import compile_game
from tests import helpers


def solve(game, solver):
    """Returns the solver's answer, and OpenSpiel's measure of its regret."""
    true = compile_game(game)
    start = named.first_guess(true.numbers)
    rng = np.random.default_rng(0)
    if isinstance(solver, str):
        answer = named.solve_game(true.numbers, solver, start, rng)
    else:
        answer = first_equilibrium(true.numbers, [Attempt("", solver)], start, rng)
    policy = helpers.as_policy(game, true.structure, answer.behaviour)
    return answer, exploitability.nash_conv(game, policy)


def matrix_model(payoffs, kind=teegta.NormalFormModel):
    """Returns a model that is exactly the bimatrix game (2, rows, columns)."""
    game = pyspiel.create_matrix_game(*np.asarray(payoffs, float).tolist())
    simulator = teegta.GameSimulator(game, noise_variance=0)
    model = kind(simulator.structure)
    for cell in np.ndindex(np.shape(payoffs)[1:]):
        model.update(simulator.sample([lambda _, a=a: a for a in cell], 1, 0))
    return model


@pytest.mark.parametrize(
    "solver", ["auto", "lcp", "spe", lemke.lemke, support.growing_support]
)
@given(game=helpers.random_games(players=[2]))
def test_exact_solvers_solve_degenerate_trees(solver, game):
    answer, nash_conv = solve(game, solver)
    assert answer.converged
    assert nash_conv < 1e-6


@given(helpers.random_games(players=[2], zero_sum=[True]))
def test_lp_solves_constant_sum_trees(game):
    answer, nash_conv = solve(game, "lp")
    assert answer.method in ("lp", "forced")
    assert nash_conv < 1e-6


@pytest.mark.parametrize("solver", ["auto", "cfr"])
@given(game=helpers.random_games())
def test_the_reported_regret_is_nash_conv_for_any_number_of_players(solver, game):
    answer, nash_conv = solve(game, solver)
    assert answer.regret == pytest.approx(nash_conv, abs=1e-9)
    assert not answer.converged or nash_conv < 0.02


@pytest.mark.parametrize(
    ("name", "solver", "value", "tolerance"),
    [
        ("kuhn_poker", "lp", -1 / 18, 1e-9),
        ("kuhn_poker", "lcp", -1 / 18, 1e-9),
        ("kuhn_poker", "cfr", -1 / 18, 2e-3),
        ("leduc_poker", "lp", -0.085606, 1e-6),
    ],
)
def test_poker_has_its_known_value(name, solver, value, tolerance):
    answer, _ = solve(pyspiel.load_game(name), solver)
    payoffs = helpers.compiled(name).numbers.payoffs(answer.behaviour)
    assert payoffs[0] == pytest.approx(value, abs=tolerance)


@pytest.mark.parametrize("solver", ["lcp", "spe"])
@pytest.mark.parametrize("name", [helpers.GAME1, helpers.GAME2, helpers.GAME3])
def test_the_papers_games_are_solved_whole(name, solver):
    assert solve(pyspiel.load_game(name), solver)[1] < 1e-6


@given(helpers.random_games(players=[2]))
def test_spe_is_an_equilibrium_of_every_subgame(game):
    true = compile_game(game)
    tree, structure = true.structure.tree, true.structure
    policy = helpers.as_policy(game, structure, solve(game, "spe")[0].behaviour)
    states = list(helpers.all_states(game.new_initial_state()))
    keys = [
        (s.history(), s.information_state_string())
        for s in states
        if s.is_player_node()
    ]
    for node, is_root in enumerate(subgames.subgame_roots(tree)):
        history = structure.action[tree.path(node)].tolist()
        inside = {key for h, key in keys if h[: len(history)] == history}
        outside = {key for h, key in keys if h[: len(history)] != history}
        assert is_root == inside.isdisjoint(outside)
        if is_root and inside:
            root = next(s for s in states if s.history() == history)
            assert exploitability.nash_conv(Subgame(game, root), policy) < 1e-6


class Subgame:
    def __init__(self, game, root):
        self.game, self.new_initial_state = game, root.clone

    def __getattr__(self, name):
        return getattr(self.game, name)


def test_lcp_on_degenerate_matrices_is_right_and_mostly_lemke_howson():
    rng = np.random.default_rng(0)
    methods = []
    for _ in range(100):
        payoffs = rng.integers(0, 3, (2, 8, 8))
        answer = solve_model(matrix_model(payoffs), "lcp", rng).answer
        x, y = answer.behaviour[:8], answer.behaviour[8:]
        assert max(payoffs[0] @ y) <= x @ payoffs[0] @ y + 1e-6
        assert max(x @ payoffs[1]) <= x @ payoffs[1] @ y + 1e-6
        methods.append(answer.method)
    assert methods.count("lemke_howson") > 80


def test_a_cycling_lemke_howson_is_cut_off_and_another_method_answers(monkeypatch):
    from nashpy.linalg import tableau

    pivots = itertools.count()

    def cycle(self, label):
        assert next(pivots) < 10_000
        self._pivot(0, 0)
        return label

    for kind in (tableau.Tableau, tableau.TableauLex):
        monkeypatch.setattr(kind, "pivot_and_drop_label", cycle)
        monkeypatch.setattr(kind, "non_basic_variables", {0})
    model = matrix_model([[[2, 0], [0, 1]], [[0, 1], [3, 0]]])
    game, rng = model.estimate().game, np.random.default_rng(0)
    assert not list(lemke_howson.lemke_howson(game, game.tree.uniform(), rng))
    assert next(pivots) > 10
    answer = solve_model(model, "lcp", rng).answer
    assert answer.behaviour == pytest.approx([3 / 4, 1 / 4, 1 / 3, 2 / 3])


@pytest.mark.parametrize("kind", [teegta.TreeModel, teegta.NormalFormModel])
def test_uniform_and_prd_on_the_prisoners_dilemma(kind):
    model = matrix_model([[[3, 0], [5, 1]], [[3, 5], [0, 1]]], kind)
    rng = np.random.default_rng(0)
    uniform = solve_model(model, "uniform", rng).answer
    assert uniform.regret == pytest.approx(2 * (3 - 2.25))
    prd = solve_model(model, "prd", rng).answer
    assert prd.behaviour == pytest.approx([0, 1, 0, 1], abs=0.01)


def test_a_solver_stays_at_the_previous_equilibrium():
    model = matrix_model([[[2, 0], [0, 1]], [[2, 0], [0, 1]]])
    rng = np.random.default_rng(0)
    worse = solve_model(model, lambda model, rng: [[0, 1], [0, 1]], rng)
    assert list(solve_model(model, "auto", rng).answer.behaviour) == [1, 0, 1, 0]
    assert list(solve_model(model, "auto", rng, worse).answer.behaviour) == [
        0,
        1,
        0,
        1,
    ]


def test_a_users_solver_may_return_a_policy_of_the_models_game():
    def solver(model, rng):
        return spiel_policy.UniformRandomPolicy(model.as_game())

    result = teegta.run_psro("kuhn_poker", solver=solver, iterations=3)
    game = result.model.as_game()
    expected = exploitability.nash_conv(game, spiel_policy.UniformRandomPolicy(game))
    assert result.metrics[-1]["model_regret"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "weights", [None, [[1]], [[1], [-1]], [[0], [1]], [[1], ["x"]]]
)
def test_a_users_nonsense_is_refused(weights):
    with pytest.raises(teegta.InputError, match="non-negative weights"):
        teegta.run_psro("kuhn_poker", solver=lambda model, rng: weights)


def test_a_solver_that_stops_short_says_so(monkeypatch):
    monkeypatch.setattr(cfr, "_MOST_ITERATIONS", 20)
    with pytest.warns(teegta.SolverWarning, match="stopped short"):
        teegta.run_psro("leduc_poker", solver="cfr", iterations=4)
