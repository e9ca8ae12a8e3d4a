"""Logs with a row for each move, numbered names, and lists as programs print them."""

import datetime
import io
import json
import re
import sys
import zipfile

import numpy as np
import pyarrow as pa
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

import openspiel_teegta as teegta
from openspiel_teegta.sources.logs.lists import entries_of
from tests.sources.test_exports import ENTRY, book, changed
from tests.sources.test_logs import saved

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ENDS = {"4 accept": (4, 6), "4 counter accept": (3, 5), "4 counter quit": (0, 0)}
ENDS |= {"8 accept": (8, 2), "8 counter accept": (2, 7), "8 counter quit": (0, 0)}
TURNS = ["seller", "buyer", "seller"]
BY_PLAY = {
    "players": TURNS[:2],
    "steps": [
        {"name": f"m_{n}", "player": p, "sees": "all"} for n, p in enumerate(TURNS, 1)
    ],
}
BY_MOVE = BY_PLAY | {"log": {"play": "game", "player": "who"}}
BY_MOVE["steps"] = [step | {"column": "move"} for step in BY_PLAY["steps"]]
PAID = ("seller_payoff", "buyer_payoff")
MOVES = [
    {"game": game, "turn": n, "who": TURNS[n], "move": move}
    | dict(zip(PAID, paid, strict=True))
    | dict.fromkeys(PAID * (n < path.count(" ")))
    for game, (path, paid) in enumerate(ENDS.items())
    for n, move in enumerate(path.split())
]
PLAYS = [
    dict(zip(["m_1", "m_2", "m_3"], path.split(), strict=False))
    | dict(zip(PAID, paid, strict=True))
    for path, paid in ENDS.items()
]


def tree(log, structure):
    return teegta.fit(log, structure).model.as_efg()


def test_a_row_for_each_move_gives_the_subgame_perfect_equilibrium():
    result = teegta.fit(MOVES, BY_MOVE)
    assert result.policy("m_1", {})["4"] == 1
    assert result.policy("m_2", {"m_1": 8})["counter"] == 1
    assert result.model.as_efg() == tree(PLAYS, BY_PLAY)


@given(st.permutations(MOVES))
def test_with_a_turn_the_rows_may_come_in_any_order(rows):
    rounds = {
        "name": "m",
        "player": TURNS[:2],
        "repeat": 3,
        "sees": "all",
        "column": "move",
    }
    structure = changed(BY_MOVE | {"steps": [rounds]}, turn="turn")
    assert tree(rows, structure) == tree(PLAYS, BY_PLAY)


def test_payoffs_that_change_from_row_to_row_need_a_rule():
    rewards = [row | {name: row[name] or -1 for name in PAID} for row in MOVES]
    with pytest.raises(teegta.InputError, match=r'row 1, .*combine = "sum" or "last"'):
        tree(rewards, BY_MOVE)
    for combine, payoff in ("sum", 3), ("last", 4):
        found = teegta.fit(
            rewards[:2],
            changed(BY_MOVE, combine=combine, row_per_move=True)
            | {"steps": BY_MOVE["steps"][:2]},
        )
        assert found.metrics[0]["payoff_0"] == payoff


def test_events_come_with_the_moves_or_in_rows_of_their_own():
    steps = [{"name": "cost"}, {"name": "card", "column": "move"}, *BY_MOVE["steps"]]
    dealt = [{"game": game, "who": "chance", "move": game % 2} for game in range(6)]
    rows = [row | {"cost": row["game"] // 3} for row in dealt + MOVES]
    plays = [play | {"cost": n // 3, "card": n % 2} for n, play in enumerate(PLAYS)]
    wide = [{"name": "cost"}, {"name": "card"}, *BY_PLAY["steps"]]
    by_move = changed(BY_MOVE | {"steps": steps}, row_per_move=True)
    assert tree(rows, by_move) == tree(plays, BY_PLAY | {"steps": wide})


@pytest.mark.parametrize(
    ("more", "keys", "message"),
    [
        ({"game": 1, "who": "buyer", "move": "x"}, {}, "row 17.*no step .* is left"),
        (MOVES[0], {"turn": "turn"}, "row 17.*has this player's turn already"),
        ({"game": 9, "who": "seller", "move": 4}, {}, "row 17.*the payoff is empty"),
    ],
)
def test_a_move_too_many_or_a_play_cut_short_is_named(more, keys, message):
    with pytest.raises(teegta.InputError, match=message):
        tree([*MOVES, more], changed(BY_MOVE, **keys))


def test_running_numbers_are_dropped_and_versions_kept():
    def names(cells, **keys):
        rows = [
            {"entry": cell, "reply": 1, "a_payoff": 0, "b_payoff": 0} for cell in cells
        ]
        return sorted(teegta.fit(rows, changed(ENTRY, 0, **keys)).policy("entry", {}))

    running = [f"{name}@{n}" for n, name in enumerate(["Holder", "R2D2"] * 4)]
    with pytest.warns(UserWarning, match="'Holder@0' end in a running number"):
        assert names(running) == ["Holder", "R2D2"]
    assert len(names(running, numbered=False)) == 8
    assert names(["bot_1", "bot 22", "cat#3"], numbered=True) == ["bot", "cat"]
    assert len(names([f"{name}@{n}" for name in ("ppo", "dqn") for n in range(4)])) == 8


words = st.text("ab ,;'\"é", min_size=1, max_size=4).filter(str.strip)


@given(
    st.lists(words, min_size=2, max_size=4)
    | st.lists(st.integers(-999, 999).map(lambda n: n / 8), min_size=2, max_size=40)
)
def test_a_list_reads_as_python_and_numpy_print_it(values):
    array = np.array(values)
    for text in (
        json.dumps(values),
        *map(str, [values, tuple(values), array, list(array)]),
        repr(array),
    ):
        assert entries_of(text) == values, text


ROLE = {"players": ["r"], "counts": {"r": 2}, "steps": [{"name": "bid", "player": "r"}]}
BIDS = [[0.7, 0.7], [0.7, 0.2], [0.2, 0.2], [0.9, 0.2], [0.9, 0.9], [0.9, 0.7]] * 3
WON = [[{0.2: 1.0, 0.7: 5.5, 0.9: 0.0}[bid] for bid in row] for row in BIDS]
TYPED = "bid;r_payoff\n" + "".join(
    f"{a},{b};{x}, {y}\n" for (a, b), (x, y) in zip(BIDS, WON, strict=True)
)


@pytest.mark.parametrize("total", ["Total;[39, 39]", "Summe;78", "[0.3, 0.3];[39, 39]"])
def test_with_roles_a_row_of_totals_is_left_out(total, tmp_path):
    clean = teegta.fit(saved(tmp_path, TYPED), ROLE)
    with pytest.warns(UserWarning, match="line 20.* looks like a total.* left out"):
        found = teegta.fit(saved(tmp_path, TYPED + total), ROLE)
    assert found.ranking == clean.ranking and clean.policy("bid", {})["0.7"] == 1


def test_single_precision_in_a_list_falls_in_the_right_bin():
    table = pa.table({"bid": pa.array(BIDS, pa.list_(pa.float32())), "r_payoff": WON})
    assert (
        teegta.fit(table, changed(ROLE, 0, bins=[0.7, 0.8])).policy("bid", {})[
            "0.7 to 0.8"
        ]
        == 1
    )


@pytest.mark.parametrize(
    ("cells", "name"),
    [
        (
            pa.DictionaryArray.from_arrays(
                pa.array([0, 1], "u1"), pa.array([*"xyz"], pa.string_view())
            ),
            "y",
        ),
        (pa.array([b"x", b"y"]), "y"),
        (pa.array(np.float16([0.1, 0.7])), "0.7"),
        (pa.array([1, 2], pa.timestamp("ns")), "1970-01-01 00:00:00.000000002"),
        (pa.array([0, 10**9], pa.duration("ns")), str(datetime.timedelta(seconds=1))),
    ],
)
def test_arrows_types_are_names(cells, name):
    table = pa.table(
        {"entry": cells, "reply": [1, 1], "a_payoff": [0, 1], "b_payoff": [0, 0]}
    )
    assert teegta.fit(table, ENTRY).policy("entry", {})[name] == 1


HEAD = ["entry", "reply", "a_payoff", "b_payoff"]


def test_a_formula_whose_0_was_never_calculated_is_refused(tmp_path):
    def written(result):
        with xlsxwriter.Workbook(data := io.BytesIO()) as made:
            (sheet := made.add_worksheet()).write_row(0, 0, HEAD)
            for row in (1, 2):
                sheet.write_row(row, 0, [f"in{row}", "share", 0, 1])
                sheet.write_formula(row, 2, f"={row}-1", value=result * (row - 1))
        return saved(tmp_path, data.getvalue())

    with pytest.raises(
        teegta.InputError, match="'a_payoff': its formula has no result"
    ):
        tree(written(0), ENTRY)
    assert teegta.fit(written(1), ENTRY).metrics[0]["payoff_0"] == 1


def test_a_formula_without_a_result_is_found_under_a_prefix(tmp_path):
    plain, data = book([HEAD, ["in", '="share"', 1, 1]]), io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(plain)) as old, zipfile.ZipFile(data, "w") as new:
        for name in old.namelist():
            text = old.read(name)
            if "worksheets/" in name:
                text = re.sub(rb"(</?)(?=\w)", rb"\1x:", text).replace(
                    b"xmlns=", b"xmlns:x="
                )
            new.writestr(name, text)
    with pytest.raises(teegta.InputError, match="'reply': its formula has no result"):
        tree(saved(tmp_path, data.getvalue()), ENTRY)


def test_a_cell_merged_across_columns_is_in_each_that_has_such_values(tmp_path):
    rows = [HEAD, ["C", "C", 3, 3], ["D", "C", 5, 0], ["out", None, 1, 2]]

    def merge(sheet):
        for cells in ("A2:B2", "C2:D2", "A4:B4"):
            sheet.merge_cells(cells)

    with pytest.warns(UserWarning, match="merged with the one to its left"):
        merged = tree(saved(tmp_path, book(rows, change=merge)), ENTRY)
    assert merged == tree(saved(tmp_path, book(rows)), ENTRY)


def summary(count, payoffs, deviation=3.0):
    groups = [
        {
            "id": 0,
            "role": "r",
            "strategy": s,
            "count": 1,
            "payoff": x,
            "payoff_sd": deviation,
        }
        for s, x in payoffs.items()
    ]
    return {
        "roles": [{"name": "r", "count": 1, "strategies": list(payoffs)}],
        "profiles": [
            {"observations_count": count, "symmetry_groups": [g]} for g in groups
        ],
    }


@pytest.mark.parametrize("deviation", [3.0, None])
def test_summaries_count_by_their_observations(deviation):
    games = [
        summary(9000, {"A": 1, "B": 1.3}, deviation),
        summary(1000, {"A": 2, "B": 0.3}, deviation),
    ]
    best, other = teegta.fit(games).ranking
    assert [best["payoff"], other["payoff"]] == pytest.approx([1.2, 1.1])
    if deviation:
        assert best["payoff_high"] - best["payoff_low"] == pytest.approx(
            4 * 0.03, rel=0.4
        )


def test_a_games_names_stay_as_they_were_spelt(tmp_path):
    names = ["0.0", "0.50", "True"]
    result = teegta.fit(
        summary(5, dict(zip(names, range(3), strict=True))), out=tmp_path
    )
    assert json.loads((tmp_path / "game.json").read_text())["strategies"] == {
        "r": names
    }
    assert {row["action"] for row in result.next_plays} <= set(names)


CROSSING = """import json, sys
for request in map(json.loads, sys.stdin):
    toll, counts = float(request["configuration"]["toll"]), request["assignment"]["r"]
    paid = {"ferry": 4, "bridge": 10 - counts.get("bridge", 0) - toll}
    lists = {way: [paid[way]] * n for way, n in counts.items()}
    print(json.dumps({"r": lists}), flush=True)
"""


@pytest.mark.parametrize(
    ("own", "given", "payoff"),
    [
        ([["toll", "8"]], None, 4),
        ({"toll": 8}, {"x": 1}, 4),
        ({"toll": 8}, {"toll": 0}, 7),
    ],
)
def test_a_simulator_gets_the_games_configuration_and_may_answer_in_lists(
    own, given, payoff, tmp_path
):
    game = {"roles": [{"name": "r", "count": 3, "strategies": ["bridge", "ferry"]}]}
    how = {"protocol": "egta", "simulator_command": [sys.executable, "-c", CROSSING]}
    how |= {"structure": game | {"configuration": own}, "configuration": given}
    teegta.run_psro(**how, total_samples=100, iterations=1, out=tmp_path)
    more = {"total_samples": 200, "iterations": 2, "out": tmp_path, "resume": True}
    result = teegta.run_psro(**how | {"structure": None}, **more)
    assert result.metrics[-1]["payoff_0"] == pytest.approx(payoff, abs=0.01)
