"""Each player is judged on a scale that matters to it, and any number are solved."""

import warnings

import numpy as np
import pyspiel
import pytest
from hypothesis import given
from open_spiel.python.algorithms import exploitability

import openspiel_teegta as teegta
from benchmarks import equilibria
from openspiel_teegta.core.game import tensor_game
from openspiel_teegta.solvers import logit, named
from tests import helpers
from tests.solvers.test_solvers import solve

EXACT = ["auto", "lcp", "spe"]
MATCH = np.eye(2)


def table(payoffs):
    """Returns the game of payoffs (players, ...), with the players in turn."""
    return pyspiel.convert_to_turn_based(
        pyspiel.create_tensor_game(list(np.asarray(payoffs, float)))
    )


def mixtures(game, policy):
    state, found = game.new_initial_state(), []
    while not state.is_terminal():
        found.append(list(policy.action_probabilities(state).values()))
        state.apply_action(0)
    return found


@pytest.mark.filterwarnings("ignore::openspiel_teegta.SolverWarning")
@pytest.mark.parametrize("solver", [*EXACT, "cfr", "dcfr"])
def test_pennies_are_mixed_evenly_whatever_each_players_stake(solver):
    game = table([1e8 * MATCH, 1 - MATCH])
    found = mixtures(game, teegta.solve(game, solver=solver))
    assert np.array(found) == pytest.approx(0.5, abs=0.002)


@pytest.mark.parametrize(
    "settings", [{}, {"oracle": "planner"}, {"model": "normal_form"}]
)
def test_so_they_are_in_a_run(settings):
    game = table([1e8 * MATCH, 1 - MATCH])
    result = teegta.run_psro(game, noise_variance=0, total_samples=600, **settings)
    assert np.array(mixtures(game, result.policy)) == pytest.approx(0.5, abs=0.002)


@pytest.mark.parametrize("is_zero_sum", [False, True])
@pytest.mark.parametrize("penalty", [1e3, 1e9, 1e15])
@pytest.mark.parametrize("solver", [*EXACT, "cfr", "dcfr"])
def test_a_penalty_that_nobody_incurs_hides_no_mistake(solver, penalty, is_zero_sum):
    first = np.array(
        [[2, 0], [0, 1], [-penalty, -penalty], [-2 * penalty, -3 * penalty]]
    )
    game = table([first, -first if is_zero_sum else -first.clip(0)])
    with warnings.catch_warnings(record=True, action="always") as caught:
        rows, columns = mixtures(game, teegta.solve(game, solver=solver))
    is_right = rows + columns == pytest.approx(
        [1 / 3, 2 / 3, 0, 0, 1 / 3, 2 / 3], abs=0.01
    )
    # CFR's first steps are as large as the penalty, so it may only own up.
    assert (is_right and not caught) if solver in EXACT else (is_right or caught)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("solver", EXACT)
@pytest.mark.parametrize("is_public", [False, True])
def test_a_large_stake_after_one_outcome_hides_no_mistake_after_another(
    solver, is_public
):
    """After "small", A's two moves pay 2 and 1 if B's match; B has to mix 1 to 2."""
    lines = ['EFG 2 R "" { "A" "B" } ""', 'c "" 1 "" { "large" 1/2 "small" 1/2 } 0']
    for index, stake in enumerate([1e9, 1], 1):
        lines.append(f'p "" 1 {index} "" {{ "H" "T" }} 0')
        for row in np.diag([2, 1]):
            lines.append(f'p "" 2 {index if is_public else 1} "" {{ "h" "t" }} 0')
            for cell in row:
                lines.append(f't "" {len(lines)} "" {{ {stake * cell:.0f} {-cell} }}')
    game = pyspiel.load_efg_game("\n".join(lines) + "\n")
    state = game.new_initial_state()
    state = state.child(state.legal_actions()[1])
    policy = teegta.solve(game, solver=solver)
    reply = policy.action_probabilities(state.child(state.legal_actions()[0]))
    assert list(reply.values()) == pytest.approx([1 / 3, 2 / 3])


def test_the_exact_oracle_ignores_a_jackpot_that_the_other_player_never_offers():
    game = table([[[0, 1e12], [1, 0]], np.zeros((2, 2))])
    profile = [lambda state: 0] * 2
    result = teegta.run_psro(game, strategies=[[each] for each in profile])
    response = teegta.ExactOracle(game)(0, result.policy.profile, None)
    assert response(result.model.structure.states[0]) == 1


@pytest.mark.filterwarnings("error")
def test_three_players_around_whose_equilibrium_cfr_circles():
    cells = [[1, 7, 8], [1, 0, 4], [4, 7, 8], [6, 3, 6]]
    cells += [[6, 4, 3], [5, 0, 8], [7, 1, 3], [1, 1, 0]]
    game = table(np.transpose(cells).reshape(3, 2, 2, 2))
    assert exploitability.nash_conv(game, teegta.solve(game)) < 1e-5
    result = teegta.run_psro(
        game, oracle="planner", noise_variance=0, total_samples=500
    )
    assert exploitability.nash_conv(game, result.policy) < 1e-3


@pytest.mark.parametrize("kind", [equilibria.many_players, equilibria.unequal_stakes])
def test_random_tables_are_all_solved(kind):
    for seed in range(150):
        rng = np.random.default_rng(seed)
        game = tensor_game(payoffs := kind(rng), None)
        answer = named.solve_game(game, "auto", named.first_guess(game), rng)
        assert answer.converged
        assert equilibria.relative_regrets(payoffs, answer.behaviour).max() < 1e-6


@given(helpers.random_games(players=[1, 2, 3, 4]))
def test_the_logit_path_ends_in_an_equilibrium_of_any_tree(game):
    answer, nash_conv = solve(game, logit.logit_path)
    assert answer.converged
    assert nash_conv < 1e-5


def test_three_player_kuhn_poker_has_its_known_value_for_the_second_player():
    game = pyspiel.load_game("kuhn_poker(players=3)")
    policy = teegta.solve(game)
    assert exploitability.nash_conv(game, policy) < 1e-5
    # Szafron, Gibson and Sturtevant (2013): -1/48 in their whole family of equilibria.
    assert helpers.value(game, policy)[1] == pytest.approx(-1 / 48, abs=1e-4)
