"""`result.agent` for the kinds of run that are not environments."""

import numpy as np
import pyspiel
import pytest

import openspiel_teegta as teegta
from tests import helpers


def test_agents_play_a_games_solution_with_its_probabilities(tmp_path):
    game = pyspiel.load_game("matrix_rpsw")
    teegta.run_psro(game, iterations=4, samples_per_iteration=500, out=tmp_path)
    result, rng = teegta.load(tmp_path), np.random.default_rng(0)
    state = game.new_initial_state()
    odds = result.policy.action_probabilities(state, 1)
    draws = [result.agent(1, rng)(state) for _ in range(500)]
    helpers.assert_mean_is(np.equal.outer(draws, list(odds)), list(odds.values()))
    with pytest.raises(teegta.InputError, match="not one of the players"):
        result.agent(2)


def test_agents_take_the_place_of_a_simulators_strategies_and_recall_their_moves():
    def simulate(strategies, rng):
        moves = [strategies["ann"](step, {}) for step in ("one", "two")]
        return {}, [float(moves == ["x", "y"])]

    steps = [
        {"name": n, "player": "ann", "actions": ["x", "y"]} for n in ("one", "two")
    ]
    structure = {"players": ["ann"], "steps": steps}
    result = teegta.run_psro(
        simulate, structure=structure, total_samples=200, iterations=2
    )
    for seed in range(10):
        assert simulate({"ann": result.agent("ann", seed)}, None)[1] == [1]
