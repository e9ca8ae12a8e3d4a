import shutil
from pathlib import Path

import numpy as np
import pyspiel
import pytest
from gymnasium import spaces
from scipy import signal

import openspiel_teegta as teegta
from benchmarks.long_runs import outcome
from openspiel_teegta.core.rules import Board
from openspiel_teegta.methods.neural.convolution import Convolution
from openspiel_teegta.methods.neural.critic import Layout
from openspiel_teegta.methods.neural.network import Network
from openspiel_teegta.sources.openspiel.tensors import Tensors
from openspiel_teegta.sources.pettingzoo.observations import board_of


def boards(board, count, rng):
    """Returns some boards (n, planes, rows, columns), and a network's inputs."""
    planes = rng.choice([0, 0, 1, 0.5], (count, *board[:3])).astype(np.float32)
    laid = np.moveaxis(planes, 1, -1) if board.has_planes_last else planes
    seats = np.eye(2, dtype=np.float32)[rng.integers(2, size=count)]
    return planes, np.hstack([laid.reshape(count, -1), seats])


def midgame():
    state = pyspiel.load_game("connect_four").new_initial_state()
    for action in [3, 3, 2, 4, 0, 6]:
        state.apply_action(action)
    return state


@pytest.mark.parametrize("has_planes_last", [False, True])
def test_the_filters_respond_as_scipys_convolution_does(has_planes_last):
    rng, board = np.random.default_rng(0), Board(2, 4, 5, has_planes_last)
    convolution = Convolution(board, 2, 20, 2, window=3, filters=4)
    planes, inputs = boards(board, 6, rng)
    filters = rng.normal(size=convolution.shapes[0]).astype(np.float32)
    found = convolution.sums(inputs, filters).sums.reshape(6, 4, 5, 4)
    for turn, each in np.ndindex(6, 4):
        kernels = filters[:-1, each].reshape(2, 3, 3)
        pairs = zip(planes[turn], kernels, strict=True)
        total = sum(signal.convolve2d(*pair, "same") for pair in pairs)
        expected = np.maximum(total + filters[-1, each], 0)
        assert found[turn, ..., each] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("actions", [5, 20, 41, 3], ids=str)
def test_the_gradient_is_that_of_finite_differences(actions):
    rng, board = np.random.default_rng(0), Board(2, 4, 5, False)
    convolution = Convolution(board, 2, actions, 2, window=3, filters=4)
    network = Network.drawn((42, 8, 2 * (1 + actions)), rng, convolution)
    network.weights[:] = rng.normal(0, 0.5, len(network.weights))
    inputs = boards(board, 5, rng)[1]
    errors = rng.normal(size=(5, network.sizes[-1])).astype(np.float32)
    gradient = network.with_weights(np.zeros_like(network.weights))
    network.differentiate(network.activations(inputs), errors, gradient)
    for block, own in enumerate(gradient.blocks):
        step = network.with_weights(np.zeros_like(network.weights))
        step.blocks[block][:] = 1e-3 * own / np.linalg.norm(own)
        up, down = (
            network.with_weights(network.weights + sign * step.weights)(inputs)
            for sign in (1, -1)
        )
        slope = (errors * (up - down)).sum() / 2e-3
        assert slope == pytest.approx(np.linalg.norm(own), rel=0.03)


def test_the_actor_of_an_open_game_scores_moves_as_its_critic_does():
    rng = np.random.default_rng(0)
    layout = Layout.of(Tensors(pyspiel.load_game("connect_four")))
    critic = layout.drawn(rng)[1]
    critic.weights[:] = rng.normal(0, 0.1, len(critic.weights))
    # So many boards are read in parts.
    inputs = boards(layout.board, 600, rng)[1]
    expected = layout.scores(critic.activations(inputs).outputs)
    assert critic.convolution
    assert layout.as_actor(critic)(inputs) == pytest.approx(expected, abs=1e-3)


def test_only_grids_of_a_fitting_size_are_boards():
    def board(name):
        return Tensors(pyspiel.load_game(name)).board

    assert board("connect_four") == Board(3, 6, 7, False)
    assert board("tic_tac_toe") is board("leduc_poker") is board("oware") is None
    grid, screen = (spaces.Box(0, 1, shape) for shape in [(6, 7, 2), (84, 84, 3)])
    assert board_of([grid, grid]) == Board(2, 6, 7, True)
    assert board_of([screen]) is board_of([grid, spaces.Discrete(2)]) is None


def test_a_convolution_is_stored_and_resumed(tmp_path):
    settings = {
        "samples_per_iteration": 30,
        "oracle_episodes": 20,
        "evaluation_samples": 0,
    }
    whole = teegta.run_psro(
        "connect_four", iterations=2, out=tmp_path / "whole", **settings
    )
    state = midgame()
    loaded = teegta.load(tmp_path / "whole")
    assert loaded.model.policy().responses[-1].actor.convolution
    played = whole.policy.action_probabilities(state)
    assert loaded.policy.action_probabilities(state) == played
    teegta.run_psro("connect_four", iterations=1, out=tmp_path / "parts", **settings)
    teegta.run_psro(out=tmp_path / "parts", resume=True, iterations=2)
    assert outcome(tmp_path / "parts") == outcome(tmp_path / "whole")


def test_a_board_of_format_3_plays_as_it_did_and_goes_on(tmp_path):
    source = Path(__file__).parents[1] / "stored" / "3" / "board"
    folder = shutil.copytree(source, tmp_path / "run")
    played = teegta.load(folder).policy.action_probabilities(midgame())
    then = [0.0001, 0.6529, 0.3467, 0.0003, 0, 0, 0]
    assert list(played.values()) == pytest.approx(then, abs=2e-3)
    assert len(teegta.run_psro(out=folder, resume=True, iterations=2).metrics) == 3
