"""Logs as experiments export them, and the faults that would pass in silence."""

import io
import json
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet

import openspiel_teegta as teegta
from openspiel_teegta.sources.logs import delimited, sources, workbook
from openspiel_teegta.sources.logs import plays as play_reader
from tests.sources.test_logs import (
    CLEAN,
    RECORDS,
    ROWS,
    STRUCTURE,
    TOTALS,
    saved,
    table,
    totals,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FRAME = pd.read_csv(io.StringIO(CLEAN))
ENTRY = {
    "players": ["a", "b"],
    "steps": [
        {"name": "entry", "player": "a"},
        {"name": "reply", "player": "b", "sees": ["entry"]},
    ],
}
PLAYS = (
    "entry,reply,a_payoff,b_payoff\n" + "out,,0,10\nin,fight,-2,2\nin,share,4,4\n" * 3
)
COUNTED = {
    ("out", ""): [3, 0, 30],
    ("in", "fight"): [3, -6, 6],
    ("in", "share"): [3, 12, 12],
}
DILEMMA = {
    "players": ["a", "b"],
    "log": {"play": ["match"], "player": "seat", "players": {"1": "a", "2": "b"}},
    "steps": [{"name": f"{p} move", "player": p, "column": "move"} for p in "ab"],
    "payoffs": {"a": "score", "b": "score"},
}
PARTS = "match,seat,move,score\n1,1,C,3\n1,2,C,3\n2,2,D,5\n3,1,D,1\n2,1,C,0\n3,2,D,1\n"
PAIRS = {("C", "C"): [1, 3, 3], ("C", "D"): [1, 0, 5], ("D", "D"): [1, 1, 1]}


def changed(structure, step=None, **keys):
    """Returns a structure with more keys under [log], or in one of its steps."""
    if step is None:
        return structure | {"log": structure.get("log", {}) | keys}
    steps = [s | keys if i == step else s for i, s in enumerate(structure["steps"])]
    return structure | {"steps": steps}


def book(*sheets, change=lambda sheet: None):
    made = openpyxl.Workbook()
    for number, rows in enumerate(sheets):
        sheet = made.create_sheet(f"s{number}")
        for row in rows:
            sheet.append(row)
        change(sheet)
    made.save(data := io.BytesIO())
    return data.getvalue()


def columns(frame, **options):
    parquet.write_table(pa.table(frame), data := io.BytesIO(), **options)
    return data.getvalue()


NUMBERS = [ROWS[0], *FRAME.astype(object).where(FRAME.notna(), None).values.tolist()]
FORMATS = {
    "json array": json.dumps(RECORDS),
    "pretty array": json.dumps(RECORDS, indent=2),
    "pretty objects": "\n".join(json.dumps(each, indent=1) for each in RECORDS),
    "json with a comment": "# made on Monday\n// by hand\n" + json.dumps(RECORDS),
    "json in utf-16": json.dumps(RECORDS, ensure_ascii=False).encode("utf-16"),
    "csv with a comment": "# made on Monday, by hand\n" + CLEAN,
    "header as a comment": "# " + CLEAN,
    "joined files": CLEAN.replace("\n2.5", f"\n\ufeff{','.join(ROWS[0])}\n2.5"),
    "workbook": book(NUMBERS),
    "workbook of text": book(ROWS),
    "workbook with more": book([["notes"]], [["Title"], [], *NUMBERS, [None] * 5]),
    "parquet": columns(FRAME),
    "parquet of text": columns(FRAME.astype(str).replace("nan", None)),
    "parquet of other types": columns(
        FRAME.astype({"bid": "float32", "météo": "category", "a_payoff": "float32"}),
        row_group_size=2,
        use_dictionary=False,
    ),
    "parquet with an empty row": columns(FRAME.reindex(range(4))),
}


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_reads_alike(name, tmp_path):
    assert totals(saved(tmp_path, FORMATS[name])) == TOTALS


def test_an_arrow_table_is_a_log():
    assert totals(pa.table(FRAME)) == TOTALS


def test_a_long_array_is_read_in_parts_and_its_faults_are_found(tmp_path):
    records = RECORDS * 25_000
    expected = {key: [25_000 * x for x in row] for key, row in TOTALS.items()}
    assert totals(saved(tmp_path, json.dumps(records))) == expected
    with pytest.raises(teegta.InputError, match="line 75002, column 'a_payoff'"):
        lines = ",\n".join(map(json.dumps, [*records, {"bid": 1}]))
        totals(saved(tmp_path, f"[\n{lines}]"))


def repacked(name, content):
    data, source = io.BytesIO(), zipfile.ZipFile(io.BytesIO(book(NUMBERS)))
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as packed:
        for part in source.namelist():
            packed.writestr(
                part, content(source.read(part)) if name in part else source.read(part)
            )
    return data.getvalue()


FAULTS = {
    "has the plays within it": json.dumps({"plays": RECORDS, "version": 1}),
    "orient='records'": FRAME.to_json(),
    "before its array is closed": json.dumps(RECORDS)[:-1],
    "line 11: the line is not JSON": json.dumps(RECORDS, indent=1).replace(
        "1.0,", "1.0"
    ),
    "record 2, column 'a_payoff'": json.dumps([RECORDS[0], {"bid": 1}]),
    "nested too deeply": '{"bid": ' + "[" * 100_000,
    "longer than 1,000,000": json.dumps([{"bid": "x" * 6_000_000}]),
    "damaged or cut short": book(NUMBERS)[:-200],
    "sheets ['s0', 's1'] all have": book(NUMBERS, NUMBERS),
    "sheet 's0', row 3, column 'bid': it is merged": book(
        NUMBERS, change=lambda sheet: sheet.merge_cells("A2:A3")
    ),
    "row 5, column 'the reply': its formula": book([*NUMBERS, [1, "a", "=C2", 0, 0]]),
    "row 1, column 'b_payoff': there is no such": book([row[:4] for row in NUMBERS]),
    "past the limit on size": repacked("styles", lambda text: text + b" " * 10**7),
    "document type": repacked("sheet2", lambda text: b"<!DOCTYPE x>" + text),
    "at most 1,048,576 rows": repacked(
        "sheet2", lambda text: text.replace(b'row r="4"', b'row r="4000000000"')
    ),
    "an old or an encrypted": b"\xd0\xcf\x11\xe0" + bytes(100),
    "Parquet file cannot be read": columns(FRAME)[:-20],
    "not text or numbers": columns(FRAME.assign(bid=[[1], [2], [3]])),
    "131,072": columns(FRAME.assign(bid="x" * 10**6)),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_faulty_file_gets_its_cause(cause, tmp_path):
    with pytest.raises(teegta.InputError) as caught:
        totals(saved(tmp_path, FAULTS[cause]))
    assert cause in str(caught.value)


def test_a_workbook_is_refused_by_its_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED", 100_000)
    with pytest.raises(teegta.InputError, match="unpacks to"):
        totals(saved(tmp_path, repacked("sheet2", lambda text: text + b" " * 100_000)))


def test_named_sheets_add_up(tmp_path):
    path = saved(tmp_path, book(NUMBERS[:2], NUMBERS, [ROWS[0], *NUMBERS[2:]]))
    assert totals(path, changed(STRUCTURE, sheets=["s0", "s2"])) == TOTALS


@given(
    st.lists(st.tuples(*[st.sampled_from("CDE")] * 2, st.integers(-9, 9)), min_size=1),
    st.randoms(use_true_random=False),
    st.sampled_from(["csv", "parquet", "records"]),
)
def test_rows_in_any_order_give_the_plays(tmp_path_factory, plays, random, kind):
    rows = [
        {
            "session": n % 2,
            "match": n // 2,
            "seat": s + 1,
            "move": play[s],
            "score": play[2] + s,
        }
        for n, play in enumerate(plays)
        for s in (0, 1)
    ]
    random.shuffle(rows)
    frame, folder = pd.DataFrame(rows), tmp_path_factory.mktemp("log")
    content = frame.to_csv() if kind == "csv" else columns(frame, row_group_size=3)
    expected = {}
    for a, b, score in plays:
        expected[a, b] = np.add(expected.get((a, b), 0), [1, score, score + 1]).tolist()
    with pytest.MonkeyPatch.context() as patch:
        for module, name in ((delimited, "_BLOCK"), (sources, "_START")):
            patch.setattr(module, name, 40)
        patch.setattr(play_reader, "_CELLS_AT_ONCE", 1)
        log = rows if kind == "records" else saved(folder, content)
        listed = changed(changed(DILEMMA, 0, actions=[*"CDE"]), 1, actions=[*"CDE"])
        assert totals(log, changed(listed, play=["session", "match"])) == expected


def test_without_a_column_for_the_player_the_order_of_rows_decides(tmp_path):
    text = "match,move,score\n1,C,3\n2,C,0\n1,C,3\n2,D,5\n3,D,1\n3,D,1\n"
    assert totals(saved(tmp_path, text), DILEMMA | {"log": {"play": "match"}}) == PAIRS


@pytest.mark.parametrize("at_once", [1, 10**6])
@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("4,1,C,0", "line 8: the play has no row for 'b'.*skip_incomplete"),
        (
            "1,1,C,3\n1,2,C,3",
            "line 8: the play of line 2 has this player's row already",
        ),
        ("4,3,C,0", "line 8, column 'seat': '3' is not one of"),
        ("Total,,,13", "line 8, column 'seat': the player is not named"),
        (",1,C,0", "line 8, column 'match': the play is not named"),
        ("4,1,C,0\n4,2,C,", "line 9, column 'score': the payoff is empty"),
    ],
)
def test_a_faulty_play_gets_its_line(more, message, at_once, tmp_path, monkeypatch):
    monkeypatch.setattr(play_reader, "_CELLS_AT_ONCE", at_once)
    monkeypatch.setattr(delimited, "_BLOCK", 24)
    monkeypatch.setattr(sources, "_START", 24)
    with pytest.raises(teegta.InputError, match=message):
        totals(saved(tmp_path, PARTS + more), DILEMMA)


def test_incomplete_plays_are_skipped_and_counted(tmp_path):
    path = saved(tmp_path, PARTS + "4,1,C,0\n5,1,C,NA\n5,2,C,\n6,1,,0\n6,2,,0\n")
    with pytest.warns(UserWarning, match="3 incomplete plays were skipped.* line 8"):
        structure = changed(DILEMMA, skip_incomplete=True)
        result = teegta.fit(path, structure, out=tmp_path / "out")
        assert totals(path, structure) == PAIRS
    assert (result.skipped, result.model.plays) == (3, 3)
    assert '"skipped_plays": 3' in (tmp_path / "out" / "settings.json").read_text()


def test_a_player_who_dropped_out_is_noticed(tmp_path):
    path = saved(tmp_path, PARTS + "4,1,C,0\n4,2,,0\n")
    with pytest.warns(UserWarning, match="line 8: the play has no 'b move'"):
        totals(path, DILEMMA)
    assert ("C", "") in totals(path, changed(DILEMMA, 1, required=False))
    with pytest.warns(UserWarning, match="1 incomplete play was"):
        strict = changed(changed(DILEMMA, 1, required=True), skip_incomplete=True)
        assert totals(path, strict) == PAIRS


def test_an_event_is_read_from_its_seers_row_or_has_to_agree(tmp_path):
    path = saved(tmp_path, "match,seat,card,move,score\n1,2,K,D,5\n1,1,Q,C,0\n")
    cards = [{"name": f"{p} card", "column": "card"} for p in "ab"]
    moves = [s | {"sees": [f"{s['player']} card"]} for s in DILEMMA["steps"]]
    assert list(totals(path, DILEMMA | {"steps": cards + moves})) == [tuple("QKCD")]
    with pytest.raises(teegta.InputError, match="column 'card': it differs from line"):
        totals(path, DILEMMA | {"steps": [{"name": "card"}, *DILEMMA["steps"]]})


def test_rounds_side_by_side_are_plays(tmp_path):
    fields = ("player.id_in_group", "player.move", "player.payoff", "group.id")
    header = [f"pd.{number}.{field}" for number in (1, 2, 10) for field in fields]
    rows = [
        ["s", 1, "C", 3, 1, 2, "D", 5, 1, 1, "D", 1, 1],
        ["s", 2, "C", 3, 1, 1, "C", 0, 1, 2, "D", 1, 1],
        ["s"] + [""] * 12,
    ]
    path = saved(tmp_path, table([["session.code", *header], *rows]))
    structure = DILEMMA | {
        "steps": [s | {"column": "pd.{round}.player.move"} for s in DILEMMA["steps"]],
        "payoffs": dict.fromkeys("ab", "pd.{round}.player.payoff"),
    }
    structure = changed(
        structure,
        play=["session.code", "pd.{round}.group.id"],
        player="pd.{round}.player.id_in_group",
    )
    assert totals(path, structure) == PAIRS
    assert list(totals(path, changed(structure, rounds=[10]))) == [("D", "D")]
    with pytest.raises(teegta.InputError, match=r"'pd\.3\.player\.move': there is no"):
        totals(path, changed(structure, rounds=[2, 3]))


ZTREE = """t 1 globals Period NumPeriods
t 1 globals 1 2
t 1 subjects Period Subject Group Profit Type Move
t 1 subjects 1 1 1 3 1 C
t 1 subjects 1 2 1 3 2 C
t 1 subjects 1 3 2 0 1 C
t 1 subjects 1 4 2 5 2 D
t 1 summary Period
t 1 summary 1
t 2 subjects Period Subject Group Move Type Profit
t 2 subjects 1 1 1 D 1 1
t 2 subjects 1 2 1 D 2 1
""".replace(" ", "\t")


def test_z_trees_own_file_is_read(tmp_path):
    structure = changed(
        DILEMMA, play=["zTree.treatment", "Period", "Group"], player="Type"
    )
    structure["payoffs"] = dict.fromkeys("ab", "Profit")
    rows = [line.split("\t") for line in ZTREE.splitlines()]
    for content in (ZTREE, ZTREE.replace("\t", ";"), book(rows)):
        assert totals(saved(tmp_path, content), structure) == PAIRS


GOALS = {
    "players": ["kicker", "keeper"],
    "steps": [
        {"name": "shot", "player": "kicker"},
        {"name": "dive", "player": "keeper"},
    ],
    "payoffs": {"kicker": "goal", "keeper": "-goal"},
}
KICKS = [{"shot": a, "dive": b, "goal": int(a != b)} for a in "LR" for b in "LR"] * 2


def test_a_minus_negates_a_column_unless_one_has_that_name():
    result = teegta.fit(KICKS, GOALS)
    assert result.policy("dive", {}) == pytest.approx({"L": 0.5, "R": 0.5})
    assert result.metrics[0]["payoff_1"] == pytest.approx(-0.5)
    assert totals([KICKS[1] | {"-goal": 7}], GOALS) == {("L", "R"): [1, 1, 7]}
    with pytest.raises(teegta.InputError, match="column 'goal': there is no such"):
        totals(
            [["shot", "dive", "-goal"], ["L", "R", 1]],
            changed(GOALS, skip_incomplete=True),
        )


def test_one_payoff_for_two_players_gets_a_warning():
    with pytest.warns(UserWarning, match="'kicker' and 'keeper' both get"):
        totals(KICKS, GOALS | {"payoffs": {"kicker": "goal", "keeper": "Goal"}})


@pytest.mark.parametrize("mark", [".", ","])
@pytest.mark.parametrize("times", [1, 30_000])
def test_bins_cut_numbers_and_hold_their_lower_ends(mark, times, tmp_path):
    rows = "-1;1\n0.25;2\n0.4999;3\n0.5;4\n1e3;5\n".replace(".", mark)
    structure = {"players": ["p"], "steps": [{"name": "v", "bins": [0.25, 0.5]}]}
    assert totals(saved(tmp_path, "v;p_payoff\n" + rows * times), structure) == {
        ("below 0.25",): [times, times],
        ("0.25 to 0.5",): [2 * times, 5 * times],
        ("0.5 and up",): [2 * times, 9 * times],
    }


def test_a_move_may_be_a_payoff_too(tmp_path):
    step = {"name": "split", "player": "p", "column": "kept"}
    structure = {"players": ["p"], "steps": [step], "payoffs": {"p": "kept"}}
    path = saved(tmp_path, "kept\n2.5\n4\n4\n")
    assert totals(path, structure) == {("2.5",): [1, 2.5], ("4",): [2, 8]}


def test_a_simulators_values_are_cut_too_and_the_run_loads(tmp_path):
    def simulate(strategies, rng):
        seen = {"value": rng.random()}
        buys = strategies["p"]("buy", seen) == "yes"
        return seen, [buys * (seen["value"] - 0.5)]

    steps = [
        {"name": "value", "bins": [0.25, 0.5, 0.75]},
        {"name": "buy", "player": "p", "sees": ["value"], "actions": ["yes", "no"]},
    ]
    structure = {"players": ["p"], "steps": steps}
    teegta.run_psro(simulate, structure=structure, total_samples=600, out=tmp_path)
    policy = teegta.load(tmp_path).policy
    buys = [policy("buy", {"value": v})["yes"] for v in (0.1, 0.49, 0.5, "0.75 and up")]
    assert buys == pytest.approx([0, 0, 1, 1], abs=1e-3)


SUMMARIES = {
    "last": (PLAYS + "Total,,6,48", "line 11"),
    "in an unknown language": (PLAYS + "Kokku,,6,48", "line 11"),
    "with a count": (PLAYS + "Kokku,9,6,48", "line 11"),
    "stale": (PLAYS + "合計,,5,40", "line 11"),
    "first": (PLAYS.replace("\n", "\nViso,,6,48\n", 1), "line 2"),
    "a mean": (PLAYS + "Keskmine,,0.667,5.333", "line 11"),
    "with a mean": (
        PLAYS + "Kokku,,6,48\nKeskmine,,0.667,5.333",
        r"line 11 \(and 12\)",
    ),
    "subtotals": (
        PLAYS.replace("4,4\n", "4,4\nTeilergebnis,,2,16\n").replace("Teile", "E")
        + "Gesamt,,6,48",
        "line 5",
    ),
}


@pytest.mark.parametrize("name", SUMMARIES)
def test_a_row_of_totals_is_not_a_play(name, tmp_path):
    text, place = SUMMARIES[name]
    with pytest.warns(UserWarning, match=f"{place}.*was left out"):
        assert totals(saved(tmp_path, text), ENTRY) == COUNTED


def test_a_total_is_known_by_its_size_where_its_label_is_in_no_step(tmp_path):
    rows = [["id", "v", "p_payoff"], *([n, n / 7, 3 + n % 2] for n in range(40))]
    structure = {"players": ["p"], "steps": [{"name": "v", "bins": [3]}]}
    with pytest.warns(UserWarning, match="row 41.*left out"):
        assert totals([*rows, ["Σ", 111, 140]], structure) == totals(rows, structure)


@pytest.mark.parametrize("order", [1, -1])
def test_a_total_takes_the_mean_beside_it_along(order):
    rows = [
        ["v", "a_payoff", "b_payoff"],
        *([v, 100 - v, v] for v in (20, 30, 60, 70) * 3),
    ]
    structure = {"players": ["a", "b"], "steps": [{"name": "v", "bins": [50]}]}
    more = [[540, 660, 540], [45, 55, 45]][::order]
    with pytest.warns(UserWarning, match=r"row 13 \(and 14\).*left out"):
        assert totals(rows + more, structure) == totals(rows, structure)


def test_totals_with_a_row_for_each_player_are_no_play(tmp_path):
    rows = "".join(f"{n},1,{n % 2},2\n{n},2,1,3\n" for n in range(20))
    path = saved(tmp_path, f"match,seat,move,score\n{rows}Sum,1,10,40\nSum,2,20,60")
    with pytest.warns(UserWarning, match="line 42.*left out"):
        assert set(totals(path, DILEMMA)) == {("0", "1"), ("1", "1")}


@pytest.mark.parametrize(
    "rows",
    [
        "in,fight,-2,2 in,share,4,4 out,,0,10 lump_sum,,6,5",
        "U,L,1,1 U,R,0,0 M,L,0,0 M,R,1,1 D,L,2,2",
    ],
)
def test_one_coincidence_drops_no_play(rows, tmp_path):
    text = PLAYS.split()[0] + "\n" + rows.replace(" ", "\n").replace("_", " ")
    with pytest.warns(UserWarning, match="was kept"):
        assert len(totals(saved(tmp_path, text), ENTRY)) == len(rows.split())


def test_a_single_precision_number_falls_in_the_bin_that_it_reads_as(tmp_path):
    frame = pd.DataFrame({"v": np.float32([0.7]), "p_payoff": [1]})
    structure = {"players": ["p"], "steps": [{"name": "v", "bins": [0.7]}]}
    assert list(totals(saved(tmp_path, columns(frame)), structure)) == [("0.7 and up",)]


def test_a_listed_value_is_a_play_whatever_it_is_called(tmp_path):
    structure = changed(ENTRY, 0, actions=["in", "out", "Total"])
    text = PLAYS + "Total,,1,1"
    assert totals(saved(tmp_path, text), structure) == COUNTED | {
        ("Total", ""): [1, 1, 1]
    }


def test_honest_logs_keep_all_their_rows_and_seldom_get_a_warning():
    rng, warned, logs = np.random.default_rng(0), 0, 300
    for _ in range(logs):
        rows = [
            {
                "entry": rng.choice(
                    ["low", "average", "high", "out"], p=[0.4, 0.3, 0.2, 0.1]
                )
            }
            | {"a_payoff": int(rng.integers(-2, 6)), "b_payoff": int(rng.integers(6))}
            for _ in range(rng.integers(4, 30))
        ]
        for row in rows:
            row["reply"] = None if row["entry"] == "out" else rng.choice(["x", "y"])
        with warnings.catch_warnings(record=True, action="always") as caught:
            assert sum(row[0] for row in totals(rows, ENTRY).values()) == len(rows)
        warned += bool(caught)
    assert warned <= 0.05 * logs


@pytest.mark.parametrize("other", ["In", "i n", "\uff49\uff4e", "in.", "in。"])
def test_values_that_look_alike_get_a_warning_and_can_be_merged(other, tmp_path):
    path = saved(tmp_path, PLAYS.replace("in,share", f"{other},share", 1))
    with pytest.warns(UserWarning, match="rename = .* list its actions") as caught:
        totals(path, ENTRY)
    assert all(repr(name) in str(caught[0].message) for name in ("in", other))
    assert totals(path, changed(ENTRY, 0, rename={other: "in"})) == COUNTED
    assert len(totals(path, changed(ENTRY, 0, actions=["in", "out", other]))) == 4


@pytest.mark.parametrize(
    ("structure", "message"),
    [
        (changed(ENTRY, 0, bins=[2, 1]), "'bins' must rise"),
        (changed(ENTRY, 0, bins=["a"]), "'bins' must be finite numbers"),
        (changed(ENTRY, 0, bins=[1], actions=[0]), "each of the 2 bins"),
        (changed(ENTRY, 0, bins=[1], actions=[1, 2]), "has 1 for the bin 'below 1'"),
        (changed(ENTRY, 0, rename={"a": "b", "b": "a"}), "also one of the values"),
        (changed(ENTRY, 0, row="a"), "'row' needs a"),
        (changed(ENTRY, 1, column="entry"), "for two steps; if each player has a row"),
        (changed(ENTRY, player="seat"), "'player' needs 'play'"),
        (changed(ENTRY, skip_incomplete="yes"), "true or false"),
        (changed(ENTRY, rounds=[1]), "'rounds' needs a step"),
        (changed(DILEMMA, players={"1": "c"}), "'players' names 'c'"),
    ],
)
def test_a_fault_in_the_new_keys_is_named(structure, message):
    with pytest.raises(teegta.InputError, match=message):
        totals(RECORDS, structure)
