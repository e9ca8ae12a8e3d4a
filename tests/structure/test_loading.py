import pyspiel
import pytest

import openspiel_teegta as teegta
from openspiel_teegta.structure.loading import load_game
from tests import helpers

FORGETFUL = """EFG 2 R "" { "a" }
""
p "" 1 1 "" { "l" "r" } 0
p "" 1 2 "" { "x" } 0
t "" 1 "" { 1 }
p "" 1 2 "" { "x" } 0
t "" 2 "" { 2 }
"""


@pytest.mark.parametrize("compiled", [True, False])
def test_imperfect_recall_is_refused(compiled):
    with pytest.raises(teegta.InputError, match="imperfect recall"):
        teegta.GameSimulator(pyspiel.load_efg_game(FORGETFUL), compiled=compiled)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_an_efg_file_loads_however_it_was_saved(tmp_path, encoding, newline):
    def leaves(game):
        return [s.returns() for s in helpers.all_states(game.new_initial_state())]

    text = pyspiel.get_kuhn_poker_efg_data()
    (tmp_path / "game.efg").write_text(text, encoding, newline=newline)
    game = load_game(f"efg_game(filename={tmp_path / 'game.efg'})")
    assert leaves(game) == leaves(pyspiel.load_efg_game(text))


def test_an_efg_file_in_a_code_page_gets_its_line_named(tmp_path):
    (tmp_path / "game.efg").write_bytes(
        FORGETFUL.replace('"l"', '"é"').encode("cp1252")
    )
    with pytest.raises(teegta.InputError, match="line 3 is not UTF-8"):
        load_game(f"efg_game(filename={tmp_path / 'game.efg'})")
