import itertools

import numpy as np
import pytest
from hypothesis import given
from open_spiel.python.algorithms import exploitability

import openspiel_teegta as teegta
from openspiel_teegta.methods.tabular.truth import true_payoffs
from openspiel_teegta.sources.openspiel import true_game
from tests import helpers


@given(helpers.random_games(), helpers.seeds)
def test_payoffs_and_regrets_are_openspiels(game, seed):
    true = true_game.compile_game(game)
    behaviour = helpers.random_behaviour(true.structure.tree, seed)
    policy = helpers.as_policy(game, true.structure, behaviour)
    gains = exploitability.nash_conv(game, policy, False).player_improvements
    assert true.numbers.payoffs(behaviour) == pytest.approx(helpers.value(game, policy))
    assert true.numbers.regrets(behaviour) == pytest.approx(gains, abs=1e-9)


@given(helpers.random_games())
def test_the_payoff_tensor_holds_every_profiles_value(game):
    players = range(game.num_players())
    strategies = [[teegta.RandomStrategy(s) for s in range(p + 2)] for p in players]
    tensor = true_payoffs(true_game.compile_game(game), strategies)
    expected = [helpers.pure_value(game, p) for p in itertools.product(*strategies)]
    assert tensor.reshape(-1, len(players)) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("name", ["chess", "go", "python_teegta_game3(size=5)"])
def test_a_huge_game_is_refused_without_being_walked(name, monkeypatch):
    monkeypatch.delattr(true_game, "_Listing")
    with pytest.raises(teegta.InputError, match="too large"):
        true_game.compile_game(name)


def test_the_walk_itself_stops_at_the_limit(monkeypatch):
    monkeypatch.setattr(true_game, "MAX_NODES", 57)
    with pytest.raises(teegta.InputError, match="too large"):
        true_game.compile_game("kuhn_poker")
    monkeypatch.setattr(true_game, "MAX_NODES", 58)
    assert len(true_game.compile_game("kuhn_poker").structure.tree) == 58
