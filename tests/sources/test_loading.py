import pyspiel
import pytest

import openspiel_teegta as teegta
from openspiel_teegta.sources.openspiel.games import load_game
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
    game = pyspiel.load_efg_game(FORGETFUL)
    with pytest.raises(teegta.InputError, match="imperfect recall"):
        teegta.run_psro(teegta.GameSimulator(game, compiled=compiled))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_an_efg_file_loads_however_it_was_saved(tmp_path, encoding, newline):
    def leaves(game):
        return [s.returns() for s in helpers.all_states(game.new_initial_state())]

    text = pyspiel.get_kuhn_poker_efg_data()
    (tmp_path / "game.efg").write_text(text, encoding, newline=newline)
    game = load_game(f"efg_game(filename={tmp_path / 'game.efg'})")
    assert leaves(game) == leaves(pyspiel.load_efg_game(text))


def test_an_efg_file_in_a_code_page_is_read_with_a_warning(tmp_path):
    path = tmp_path / "game.efg"
    path.write_bytes(FORGETFUL.replace('"l"', '"é"').encode("cp1252"))
    with pytest.warns(UnicodeWarning, match="Windows-1252"):
        assert load_game(path).new_initial_state().action_to_string(0) == "é"


UNNAMED = """EFG 2 R "p '' 9 1" { "a" "b" }
""
c "" 1 "" { "" 1/2 "" 1/2 } 0
p "" 1 1 "" { "" "" } 0
t "" 1 "" { 0 1 }
t "" 2 "" { 10 5 }
p "" 1 1 "" { "" "" } 0
t "" 3 "" { 2 1 }
t "" 4 "" { 0 3 }
"""


def efg_file(folder, text):
    (folder / "game.efg").write_text(text)
    return f"efg_game(filename={folder / 'game.efg'})"


def test_edges_that_share_a_name_stay_apart(tmp_path):
    name = efg_file(tmp_path, UNNAMED)
    assert helpers.value(load_game(name), teegta.solve(name)) == pytest.approx([5, 4])
    with pytest.raises(teegta.InputError, match="different names"):
        teegta.solve(pyspiel.load_efg_game(UNNAMED))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FORGETFUL.replace('p "" 1 2', 'p "" 0 2'), "line 4 names player 0"),
        (FORGETFUL.replace('p "" 1 1', 'p "" 2 1'), "line 3 names player 2"),
        (FORGETFUL[: FORGETFUL.index('t "" 2')], "ends before"),
        ("a,b\n1,2\n", "starts with EFG"),
    ],
)
def test_a_faulty_efg_file_gets_its_cause_named(tmp_path, text, cause):
    with pytest.raises(teegta.InputError, match=cause):
        load_game(efg_file(tmp_path, text))


def test_tiny_payoffs_do_not_make_a_game_constant_sum(tmp_path):
    text = UNNAMED.replace("{ 0 1 }", "{ 0 0.00000001 }").replace("{ 10 5 }", "{ 0 0 }")
    text = text.replace("{ 2 1 }", "{ 0 0 }").replace("{ 0 3 }", "{ 0 0 }")
    assert teegta.GameSimulator(efg_file(tmp_path, text)).structure.constant_sum is None
