import dataclasses
import fractions
import re

import numpy as np
import pyspiel
import pytest
from hypothesis import given

import openspiel_teegta as teegta
from openspiel_teegta.core import formats
from openspiel_teegta.sources.openspiel.true_game import compile_game
from tests import helpers


@given(helpers.random_games())
def test_openspiel_reads_back_the_game_that_was_written(game):
    def summary(of):
        return [
            (
                s.current_player(),
                s.is_terminal() and s.returns(),
                len(s.legal_actions()),
            )
            for s in helpers.all_states(of.new_initial_state())
        ]

    numbers = compile_game(game).numbers
    loaded = pyspiel.load_efg_game(formats.efg_text(numbers))
    assert summary(loaded) == summary(game)
    assert compile_game(loaded).numbers.chance == pytest.approx(numbers.chance)
    assert (compile_game(loaded).structure.tree.infoset == numbers.tree.infoset).all()


def test_numbers_have_no_exponent_and_probabilities_sum_to_exactly_one():
    numbers = helpers.compiled("kuhn_poker").numbers
    tiny = dataclasses.replace(numbers, utilities=numbers.utilities * 1e-20)
    text = formats.efg_text(tiny)
    assert not re.search(r"\de", text)
    for edges in re.findall(r"^c .*\{(.*)\}", text, re.MULTILINE):
        assert sum(map(fractions.Fraction, edges.split()[1::2])) == 1


@pytest.mark.parametrize("name", ['say "hi"', "back\\", "two\nlines", "é {x}", ""])
def test_any_name_stays_one_distinct_label(name):
    numbers = helpers.compiled("matrix_rps").numbers
    names = [name] * len(numbers.tree)
    text = formats.efg_text(
        numbers, formats.Labels(name, names[:2], names, names, names)
    )
    state = pyspiel.load_efg_game(text).new_initial_state()
    assert ("é" in name) == ("é" in state.action_to_string(0))
    assert len({state.action_to_string(a) for a in state.legal_actions()}) == 3
    assert state.child(0).child(1).returns() == [-1, 1]


@pytest.mark.parametrize("shape", [(2, 3), (2, 3, 4)])
def test_openspiel_reads_the_nfg_cell_for_cell(shape):
    payoffs = np.random.default_rng(0).normal(size=(*shape, len(shape)))
    game = pyspiel.load_nfg_game(
        formats.nfg_text("title", "abc"[: len(shape)], payoffs)
    )
    for cell in np.ndindex(shape):
        state = game.new_initial_state()
        state.apply_actions(list(cell))
        assert state.returns() == pytest.approx(payoffs[cell])


def test_labels_are_such_as_gambit_takes():
    steps = [
        {"name": "m", "player": "Chance"},
        {"name": "n", "player": "b", "sees": ["m"]},
    ]
    rows = [
        {"m": m, "n": n, "Chance_payoff": 0, "b_payoff": 0} for m in "/\\" for n in "xy"
    ]
    text = teegta.fit(rows, {"players": ["Chance", "b"], "steps": steps}).model.as_efg()
    labels = re.findall(r'^p "" 2 \d+ ("[^"]*")', text, re.MULTILINE)
    assert len(set(labels)) == 2 and '"Chance"' not in text
