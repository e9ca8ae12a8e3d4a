"""A structure file's policy takes the simulator's own calls, at any state."""

import pytest

import openspiel_teegta as teegta

CARDS = ["x", "y", "z"]
STRUCTURE = {
    "players": ["a"],
    "steps": [
        {"name": "day", "outcomes": ["mon", "tue"]},
        {"name": "tip", "outcomes": ["buy", "sell"]},
        {"name": "first", "player": "a", "actions": CARDS, "sees": ["day", "tip"]},
        {"name": "second", "player": "a", "actions": [*CARDS, "joker"]},
    ],
}


def simulate(strategies, rng):
    """Plays a card and then another. It is always Monday, and nobody gets a tip."""
    play = {"day": "mon"}
    play["first"] = strategies["a"]("first", play)
    legal = [card for card in CARDS if card != play["first"]]
    play["second"] = strategies["a"]("second", play, legal)
    return play, [CARDS.index(play["first"]) * 2 + CARDS.index(play["second"])]


@pytest.fixture(scope="module")
def result():
    return teegta.run_psro(
        simulate, structure=STRUCTURE, total_samples=300, iterations=6
    )


@pytest.mark.filterwarnings("error")
def test_legal_narrows_a_known_state(result):
    seen = {"day": "mon", "first": "z"}
    assert result.policy("second", seen) == {"x": 0, "y": 1}
    assert result.policy("second", seen, ["y", "x"]) == {"x": 0, "y": 1}
    assert result.policy("second", seen, legal=["x"]) == {"x": 1}
    with pytest.raises(teegta.InputError, match="queen"):
        result.policy("second", seen, legal=["queen"])


def test_a_new_state_takes_the_same_call_and_no_move_known_to_be_illegal(result):
    states = len(result.model.structure.states)
    seen = {"day": "tue", "first": "z"}
    with pytest.warns(UserWarning, match="a guess"):
        assert result.policy("second", seen) == {"x": 0.5, "y": 0.5}
        assert result.policy("second", seen, ["joker"]) == {"joker": 1}
        assert result.policy("second", seen) == {"x": 0.5, "y": 0.5}
    assert len(result.model.structure.states) == states
