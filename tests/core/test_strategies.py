import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import openspiel_teegta as teegta
from openspiel_teegta.core.behaviour import Behaviour
from openspiel_teegta.core.strategies import Population, TableStrategy
from openspiel_teegta.sources.openspiel.enumerated import tabulate
from openspiel_teegta.sources.openspiel.true_game import compile_game
from tests import helpers


def test_strategies_that_differ_only_where_they_never_get_are_one():
    population = Population(helpers.compiled(helpers.GAME2).structure)
    base = {"P1:": 0, "P1: x1 ? ? C": 1, "P1: x2 ? ? C": 1}
    assert population.add(0, TableStrategy(base)) == 0
    assert population.add(0, TableStrategy(base | {"P1: x2 ? ? C": 2})) == 0
    assert population.add(0, TableStrategy(base | {"P1: x1 ? ? C": 2})) == 1


def test_random_strategies_pick_every_action_equally_often():
    state = teegta.InformationState(0, "key", (3, 5, 8, 9))
    picks = np.array([teegta.RandomStrategy(seed)(state) for seed in range(4000)])
    helpers.assert_mean_is(picks[:, None] == state.actions, 0.25)


@given(helpers.random_games(players=[2]), st.booleans())
def test_a_lottery_over_strategies_plays_like_its_behaviour(game, hedge):
    structure = compile_game(game).structure
    strategies = [teegta.RandomStrategy(seed) for seed in range(3)]
    weights = [0.2, 0.8, 0.0]
    profile = [Behaviour(strategies, weights, hedge=hedge)] * 2
    expected = sum(
        v * w * helpers.pure_value(game, (s, t))
        for s, v in zip(strategies, weights, strict=True)
        for t, w in zip(strategies, weights, strict=True)
    )
    table = tabulate(structure, profile)
    one_by_one = [
        profile[state.player](state).get(action, 0)
        for state in structure.states
        for action in state.actions
    ]
    policy = helpers.as_policy(game, structure, table)
    assert helpers.value(game, policy) == pytest.approx(expected)
    assert table == pytest.approx(one_by_one)
