import pickle

import numpy as np
import pyspiel
import pytest
from open_spiel.python import observation

from tests.helpers import GAME1, GAME2, GAME3, SMALL_GAME3, all_states


def play(name, actions):
    state = pyspiel.load_game(name).new_initial_state()
    for action in actions:
        state.apply_action(action)
    return state


@pytest.mark.parametrize(
    ("name", "infosets", "leaves", "grid"),
    [
        (GAME1, [1, 2], 200, np.arange(21) / 4),
        (GAME2, [21, 2], 4000, np.arange(101) / 10),
        (GAME3, [3652, 3652], 13824, np.arange(101) / 10),
    ],
)
def test_sizes_and_utilities_are_the_papers(name, infosets, leaves, grid):
    states = list(all_states(play(name, [])))
    keys = [
        {s.information_state_string() for s in states if s.current_player() == player}
        for player in (0, 1)
    ]
    returns = [state.returns() for state in states if state.is_terminal()]
    assert list(map(len, keys)) == infosets
    assert len(returns) == leaves
    assert set(np.ravel(returns)) == set(grid)


@pytest.mark.parametrize("name", [GAME1, GAME2, GAME3, "python_teegta_game3(size=6)"])
def test_openspiels_own_checks_pass(name):
    game = pyspiel.load_game(name)
    pyspiel.random_sim_test(game, num_sims=10, serialize=True, verbose=False)


@pytest.mark.parametrize("name", [GAME1, GAME2, SMALL_GAME3])
def test_tensors_tell_apart_exactly_what_strings_do(name):
    states = list(all_states(play(name, [])))[:1500]
    for kind in ("information_state", "observation"):
        pairs = {
            (getattr(s, f"{kind}_string")(p), tuple(getattr(s, f"{kind}_tensor")(p)))
            for s in states
            for p in (0, 1)
        }
        strings, tensors = zip(*pairs, strict=True)
        assert len(set(strings)) == len(set(tensors)) == len(pairs)


def test_players_see_what_the_paper_says():
    state = play(GAME2, [2, 1, 4, 0])
    assert str(state) == "x3 B b5 C"
    assert state.information_state_string(0) == "P1: x3 ? ? C"
    assert state.information_state_string(1) == "P2: ? B b5 ?"
    assert state.action_to_string(6) == "c7"
    state = play(GAME3, [0, 1, 2, 3, 0])
    assert state.information_state_string(1) == "P2: A x2 y3 D ?"
    assert state.legal_actions() == [0, 1, 3]


def test_a_public_observer_shows_no_private_move():
    state = play(GAME3, [0, 1, 2, 3, 0])
    kind = pyspiel.IIGObservationType(
        perfect_recall=True, private_info=pyspiel.PrivateInfoType.NONE
    )
    observer = observation.make_observation(state.get_game(), kind)
    assert observer.string_from(state, 0) == "P1: A x2 y3 D ?"


def test_game_2s_second_event_depends_on_the_first_and_on_player_2_only():
    chance = play(GAME2, [0, 1, 4]).chance_outcomes()
    assert play(GAME2, [7, 1, 4]).chance_outcomes() == chance
    assert play(GAME2, [0, 0, 4]).chance_outcomes() != chance
    assert play(GAME2, [0, 1, 5]).chance_outcomes() != chance


def test_game_3_renormalises_the_remaining_events():
    first = dict(play(GAME3, []).chance_outcomes())
    second = dict(play(GAME3, [2, 0, 0]).chance_outcomes())
    assert second == pytest.approx({e: first[e] / (1 - first[2]) for e in (0, 1, 3)})


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_seed_fixes_an_instance_that_survives_pickling(number):
    def returns(game):
        state = game.new_initial_state()
        while not state.is_terminal():
            state = pickle.loads(pickle.dumps(state.child(state.legal_actions()[-1])))
        return state.returns()

    game = pyspiel.load_game(f"python_teegta_game{number}(seed=5)")
    assert returns(pickle.loads(pickle.dumps(game))) == returns(game)
    assert returns(pyspiel.load_game(f"python_teegta_game{number}")) != returns(game)


def test_bad_parameters_and_actions_are_refused():
    with pytest.raises(ValueError, match="size must be"):
        pyspiel.load_game("python_teegta_game3(size=1)")
    with pytest.raises(ValueError, match="seed must be"):
        pyspiel.load_game("python_teegta_game1(seed=-1)")
    with pytest.raises(ValueError, match="not legal"):
        play(GAME3, [0, 1, 2, 0])
