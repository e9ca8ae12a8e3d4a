"""Several equilibria, their ranking, and the payoffs of a model with roles."""

import hypothesis
import numpy as np
import pytest
from open_spiel.python.algorithms import exploitability

import openspiel_teegta as teegta
from benchmarks.outcome_games import CASES
from openspiel_teegta.sources.openspiel.lazy import Cursor
from tests import helpers
from tests.outcomes import market

# The row player's payoffs, for "less" and "more", and each equilibrium's P(more).
CHICKEN = [[3, 2], [5, 0]], [(0, 1), (0.5, 0.5), (1, 0)]
STAG_HUNT = [[3, 3], [0, 6]], [(0, 0), (0.5, 0.5), (1, 1)]


def run(table, **settings):
    def simulate(strategies, rng):
        x, y = (int(strategies[p](s, {}) == "more") for p, s in ("ax", "by"))
        payoffs = rng.normal([table[x][y], table[y][x]], 0.3)
        return {}, payoffs, {"both": x * y}

    return teegta.run_psro(
        simulate, structure=market.STRUCTURE, total_samples=300, **settings
    )


@pytest.mark.parametrize(("table", "mixtures"), [CHICKEN, STAG_HUNT])
def test_all_three_equilibria_are_listed_with_their_measures(table, mixtures, tmp_path):
    result = run(table, out=tmp_path)
    rows = sorted(result.equilibria, key=lambda row: row["P(more | x)"])
    found = [(row["P(more | x)"], row["P(more | y)"]) for row in rows]
    assert np.array(found) == pytest.approx(np.array(mixtures), abs=0.15)
    for row, (p, q) in zip(rows, found, strict=True):
        assert row["both"] == pytest.approx(p * q, abs=0.05)
        assert row["survival"] > 0.9
    assert result.equilibria[0]["P(more | x)"] == pytest.approx(
        result.policy("x", {}).get("more", 0)
    )
    assert "found 2 other equilibria, and there may be more" in result.verdict
    assert len((tmp_path / "equilibria.csv").read_text().splitlines()) == 4


def test_a_dominant_move_leads_the_ranking_and_nothing_is_called_unique():
    result = run([[3, 0], [5, 1]])
    assert len(result.equilibria) == 1
    assert not any(word in result.verdict for word in ("unique", "only", "no other"))
    best, worse = (row for row in result.ranking if row["player"] == "a")
    assert (best["strategy"], best["probability"], best["regret"]) == ("more", 1, 0)
    margin = worse["regret_high"] - worse["regret_low"]
    assert 0 < margin < 1 and worse["regret"] == pytest.approx(1, abs=margin)


@hypothesis.settings(max_examples=12)
@hypothesis.given(helpers.seeds)
def test_each_one_found_is_an_equilibrium_by_openspiels_nash_conv(seed):
    result = teegta.run_psro(
        game := helpers.random_efg(seed, depth=3),
        oracle="planner",
        total_samples=3000,
        iterations=3,
        noise_variance=0.01,
    )
    for solution in result._solution.others:
        table = [{}, {}]
        for state in helpers.all_states(game.new_initial_state()):
            if (player := state.current_player()) >= 0:
                cursor = Cursor(game)
                for action in state.history():
                    cursor.apply(action)
                mixture = solution.profile[player](cursor.state())
                table[player][state.information_state_string()] = mixture
        regret = exploitability.nash_conv(game, helpers.TablePolicy(game, table))
        assert regret <= min(1.5 * solution.claims.true.high + 0.01, 0.5)


def test_a_model_with_roles_has_the_payoffs_of_any_profile():
    """Each of the other 11 drivers who takes the road costs it a half."""
    case = CASES["roles"].at()
    model = teegta.run_psro(
        case.simulate, structure=case.structure, total_samples=200
    ).model
    profile = [lambda step, seen: {"road": 0.6, "detour": 0.4}]
    estimate, low, high = model.payoff_interval(profile, confidence=0.999)
    assert model.payoffs(profile) == pytest.approx(estimate)
    assert low <= 0.6 * (-2 - 0.6 * 11 / 2) - 0.4 * 6 <= high < low + 1
