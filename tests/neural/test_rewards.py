"""Each step's reward is kept, and learned from."""

import numpy as np
import pyspiel
import pytest
from gymnasium import spaces
from pettingzoo.utils import parallel_to_aec

import openspiel_teegta as teegta
from benchmarks.env_games import Signs, right_signs
from openspiel_teegta.methods.neural.policy import LearnedPolicy
from openspiel_teegta.methods.neural.shrinkage import shrunk
from openspiel_teegta.sources.openspiel.tensors import Tensors
from tests.environments import toys

TINY = {"oracle": "fitted", "total_samples": 100, "iterations": 1}


class Stairs(toys.Toy):
    """Whatever is done, step t pays t to a and 10 t to b."""

    render_mode = None

    def script(self, rng):
        yield dict.fromkeys("ab", 0), {}
        for step in (1, 2):
            yield dict.fromkeys("ab", step), {"a": step, "b": 10 * step}
        yield {}, {"a": 3, "b": 30}


def walks(variance, count):
    """Returns random plays of a game that charges for each step."""
    game = pyspiel.load_game("cliff_walking(horizon=4)")
    simulator = teegta.GameSimulator(game, compiled=False, noise_variance=variance)
    return game, simulator.sample((LearnedPolicy(Tensors(game)),), count, 0)


@pytest.mark.parametrize("make", [Stairs, lambda: parallel_to_aec(Stairs())])
def test_an_environments_rewards_are_kept_by_turn(make, tmp_path):
    teegta.run_psro(env=make, out=tmp_path, **TINY)
    earned = teegta.load(tmp_path).model.replay_with().turns.earned
    expected = np.repeat([[0, 0], [1, 10], [3, 30]], 2, axis=0)
    assert (earned.reshape(-1, 6, 2) == expected).all()


@pytest.mark.parametrize(
    ("source", "each"), [({"env": Stairs}, 2), ({"game": "kuhn_poker"}, 0)]
)
def test_only_rewards_before_a_plays_end_weaken_the_weight_decay(source, each):
    replay = teegta.run_psro(**source, **TINY).model.replay_with()
    assert replay.step_rewards == each * len(replay)


def test_a_games_rewards_are_those_that_openspiel_shows_on_replay():
    game, traces = walks(0, 20)
    expected = []
    for history in traces.observations:
        state = game.new_initial_state()
        for action in history[history >= 0]:
            expected.append(state.returns())
            state.apply_action(action)
    assert traces.turns.earned.tolist() == expected


def test_the_rewards_so_far_are_as_noisy_as_the_payoffs():
    _, traces = walks(2, 4000)
    whole = np.flatnonzero(traces.turns.lengths == 4)
    earned = traces.turns.earned[traces.turns.rows(whole)].reshape(-1, 4)
    # A step costs 1, but the last one may fall off the cliff, which costs 100.
    noise = np.c_[earned, traces.payoffs[whole]] + np.arange(5)
    noise = noise[noise[:, -1] > -50]
    error = 2 * (2 / len(noise)) ** 0.5
    assert np.cov(noise.T) == pytest.approx(2 * np.eye(5), abs=4 * error)


@pytest.mark.parametrize("wage", [0.1, 128])
def test_one_agents_steady_wage_does_not_stop_another_from_learning(wage):
    class Waged(toys.Sign):
        def script(self, rng):
            paid = {}
            for number in rng.uniform(-1, 1, (3, 1)).astype(np.float32):
                moves = yield dict.fromkeys("ab", number), paid
                paid = {"a": float(moves["a"] == (number[0] > 0)), "b": wage}
            yield {}, paid

    result = teegta.run_psro(env=Waged, total_samples=600, iterations=6)
    assert toys.mean_returns(Waged(), result)[0] > 3 * 0.8


@pytest.mark.slow(in_ci=0)
def test_noisy_signs_are_learned_step_by_step():
    result = teegta.run_psro(env=Signs, total_samples=3000, seed=5)
    assert right_signs(result, 300, 0) > 0.97


def test_observations_of_different_forms_have_their_own_inputs():
    class Unlike(Stairs):
        def observation_space(self, agent):
            return spaces.Discrete({"a": 3, "b": 4}[agent])

    model = teegta.run_psro(env=Unlike, **TINY).model
    seen = model.replay_with().turns.sights(np.arange(6), model.tensors.size, 2).tensors
    assert seen[:, :7].argmax(axis=1).tolist() == [0, 3, 1, 4, 2, 5]


@pytest.mark.parametrize("spread", [0, 0.3])
def test_chance_is_pooled_only_as_far_as_it_is_alike(spread):
    rng, trials = np.random.default_rng(0), np.full(400, 30)
    truth = 0.5 + spread * rng.choice([-1, 1], 400)
    counts = rng.binomial(trials, truth)
    found = shrunk(counts, trials, np.full(400, 0.5))
    ratio = np.mean((found - truth) ** 2) / np.mean((counts / trials - truth) ** 2)
    assert ratio < (1.1 if spread else 0.1)
