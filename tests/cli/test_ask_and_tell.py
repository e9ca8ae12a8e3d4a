"""`teegta ask` and `teegta tell`."""

import csv
import io
import json
import re
from pathlib import Path

import pandas as pd
import pytest

import openspiel_teegta as teegta
from openspiel_teegta.cli.main import main
from tests.roles import crowd
from tests.study.test_study import CROWD_STRATEGIES, finish

pytestmark = pytest.mark.filterwarnings("ignore:.*unvisited leaves")
STRUCTURE = """players = ["a", "b"]
steps = [
  { name = "x", player = "a", actions = ["=SUM(A1)", "-1", "café"] },
  { name = "e", outcomes = ["up", "down"] },
  { name = "y", player = "b", sees = ["e"], actions = [0.5, 2] },
]
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("game.toml").write_text(STRUCTURE, "utf-8")


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        assert main(arguments) == status, capsys.readouterr().err
        return capsys.readouterr()[bool(status)]

    return run


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text.lstrip("\ufeff"))))


def save(rows, name="done.csv", **options):
    pd.DataFrame(rows).to_csv(name, index=False, **options)
    return name


def followed(cell, seen):
    """Returns the action that a person reads from a cell."""
    if not cell.startswith("plan: "):
        return cell
    for action, facts in re.findall(r"(\S+) if ([^;]+);", cell):
        if dict(fact.split("=") for fact in facts.split(" and ")) == seen:
            return action
    return cell.rpartition("otherwise ")[2]


def filled(rows):
    """b gets 1 for 2 after up, and for 0.5 after down."""
    for row in rows:
        row["e"] = ["up", "down"][int(row["seed"]) % 2]
        y = followed(row["y"], {"e": row["e"]})
        row["a_payoff"] = len(row["x"].lstrip("'")) + 0.25
        row["b_payoff"] = float((y == "2") == (row["e"] == "up"))
    return rows


def test_a_study_in_spreadsheets_finds_the_equilibrium(run):
    flags, plans = ["--structure=game.toml", "--total_samples=60"], 0
    while rows := rows_of(run("ask", "study", "--count=20", *flags)):
        assert not any(row["x"][0] in "=-" for row in rows)
        plans += sum(row["y"].startswith("plan:") for row in rows)
        assert "20 told" in run("tell", "study", save(filled(rows)))
    policy, table = (
        teegta.load("study").policy,
        teegta.Study("study").plays().to_pandas(),
    )
    assert plans and policy("x", {})["=SUM(A1)"] == policy("y", {"e": "up"})[2] == 1
    assert (table["b_payoff"] == ((table["y"] == 2) == (table["e"] == "up"))).all()
    assert "Study of game.toml" in Path("study/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "write",
    [
        lambda t: t.to_csv(
            "f", index=False, sep=";", decimal=",", encoding="utf-8-sig"
        ),
        lambda t: t[::-1].to_csv("f", sep="\t", encoding="utf-16"),
        lambda t: t.to_excel(open("f", "wb"), index=False),  # noqa: SIM115
        lambda t: t.to_parquet("f"),
        lambda t: t.to_json("f", orient="records", lines=True),
        lambda t: t[["id", "e", "a_payoff", "b_payoff"]].to_csv("f"),
    ],
)
def test_the_table_may_be_saved_in_any_way(write, run):
    rows = filled(rows_of(run("ask", "study", "--count=6", "--structure=game.toml")))
    write(pd.DataFrame(rows).astype({"id": int}))
    assert "6 told" in run("tell", "study", "f")
    assert "Plays: 6 known already" in run("tell", "study", save(rows))


def test_empty_payoffs_stay_pending_and_a_reason_marks_a_failure(run):
    rows = rows_of(run("ask", "study", "--count=4", "--structure=game.toml"))
    filled(rows[:2])
    rows[1] |= {"x": "café", "y": ""}
    rows[2]["failed"] = "no show"
    assert "2 told, 1 failed" in run("tell", "study", save(rows))
    assert rows_of(run("ask", "study", "--pending")) == rows[3:]
    study = teegta.Study("study")
    assert study.plays().select(["x", "y"]).to_pylist()[1] == {"x": "café", "y": None}
    assert study.result().failures[0]["cause"] == "no show"
    run("report", "study")
    assert "failed plays" in Path("study/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"id": 77}, "line 4: study has no play with the id 77"),
        ({"id": ""}, "line 4, column 'id': '' is no play's id"),
        (
            {"id": 2, "seed": "", "a_payoff": 9},
            "line 4: play 2 has another answer further up",
        ),
        ({"id": 1, "seed": "", "a_payoff": 9}, "line 4: play 1 has been told already"),
        ({"b_payoff": ""}, "line 4, column 'b_payoff': the payoff is empty"),
        ({"x": "tea"}, "'tea' is not one of ['=SUM(A1)', '-1', 'café']"),
        ({"seed": 5}, "not 5. Is the table another study's?"),
        ({"failed": "FALSCH"}, "has payoffs, and has failed with 'FALSCH'"),
    ],
)
def test_a_file_with_a_fault_changes_nothing(change, message, run):
    rows = filled(rows_of(run("ask", "study", "--count=3", "--structure=game.toml")))
    run("tell", "study", save(rows[:1]))
    before, rows[2] = Path("study/journal.jsonl").read_bytes(), rows[2] | change
    assert message in run("tell", "study", save(rows), status=2)
    assert Path("study/journal.jsonl").read_bytes() == before


def test_a_move_without_a_column_gets_a_warning(run, capsys):
    rows = filled(rows_of(run("ask", "study", "--structure=game.toml")))
    assert (
        main(["tell", "study", save(pd.DataFrame(rows).rename(columns={"x": "X1"}))])
        == 0
    )
    assert "has no column 'x', so those moves count" in capsys.readouterr().err


def test_a_file_without_ids_is_a_log(run):
    rows = filled(rows_of(run("ask", "study", "--count=3", "--structure=game.toml")))
    table = pd.DataFrame(rows).assign(x="café")
    assert "column 'e'" in run("tell", "study", save(table.drop(columns="e")), status=2)
    assert "3 without ids added" in run("tell", "study", save(table.drop(columns="id")))
    assert len(teegta.Study("study").pending) == 3


def test_with_roles_each_member_has_a_row_in_any_order(run):
    finish(teegta.Study("study", crowd.STRUCTURE, total_samples=60), crowd.simulate, 30)
    table = pd.DataFrame(
        rows_of(run("ask", "study", "--count=5", "--total_samples=65"))
    )
    assert len(table) == 5 * 9 and table["order"].str.startswith("plan:").any()
    expected = []
    for _, play in table.groupby("id"):
        price, guests = play["price"].max(), play.index[play["player"] == "guest"]
        hunger = ["peckish", "starving", "starving"] * 2
        table.loc[guests, "hunger"] = hunger
        cells = zip(table.loc[guests, "order"], hunger, strict=True)
        expected.append([followed(c, {"price": price, "hunger": h}) for c, h in cells])
    table["payoff"] = table["member"]
    assert "5 told" in run("tell", "study", save(table.sample(frac=1, random_state=0)))
    told = teegta.Study("study").plays()[60:]
    assert told["order"].to_pylist() == expected
    assert told["guest_payoff"].to_pylist() == [list(range(6))] * 5


def test_fixed_strategies_are_named_without_their_code(run):
    teegta.Study("roles", crowd.STRUCTURE, strategies=CROWD_STRATEGIES)
    rows = rows_of(run("ask", "roles", "--count=4"))
    assert {row["guest"] for row in rows} == {"", "never", "wise"}
    assert "4 told" in run("tell", "roles", save([row | {"payoff": 1} for row in rows]))
    own = {
        "a": {"long": lambda *_: "café"},
        "b": {"wise": lambda _, s: 2 if s["e"] == "up" else 0.5},
    }
    teegta.Study("tree", "game.toml", strategies=own)
    rows = filled(rows_of(run("ask", "tree", "--count=4")))
    assert {(row["b_strategy"], row["b_payoff"]) for row in rows} == {("wise", 1)}
    assert "4 told" in run("tell", "tree", save(rows))


def test_a_fixed_strategy_is_followed_at_a_state_that_no_play_has_met(run):
    Path("game.toml").write_text(
        STRUCTURE.replace(', outcomes = ["up", "down"]', ""), "utf-8"
    )
    Path("own.py").write_text(
        "OWN = [[lambda *_: '-1'], [lambda _, s: 2 if s.get('e') == 'up' else 0.5]]"
    )
    flags = "--structure=game.toml", "--strategies=own.py:OWN"
    (row,) = rows_of(run("ask", "study", *flags))
    assert row["y"] == "plan: as the strategy plays"
    run("tell", "study", save([row | {"e": "up", "a_payoff": 0, "b_payoff": 0}]))
    assert teegta.Study("study").plays()["y"].to_pylist() == [2]


def test_a_plan_says_if_a_step_was_skipped(run):
    log = [{"x": "-1", "e": e, "y": y} for e in ("up", "down", "") for y in (0.5, 2)]
    for row in log:
        row |= {"a_payoff": 9, "b_payoff": 9 * ((row["y"] == 2) == (not row["e"]))}
    teegta.Study("study", "game.toml", warm_start=log * 3)
    cells = {row["y"] for row in rows_of(run("ask", "study", "--count=30"))}
    assert "plan: 2 if no e; otherwise 0.5" in cells


def test_the_structures_own_layout_is_read_before_moves_are_taken_as_planned(run):
    steps = [
        {"name": n, "player": p, "actions": ["l", "r"], "column": "choice"}
        for n, p in ("xa", "yb")
    ]
    structure = {
        "players": ["a", "b"],
        "steps": steps,
        "log": {"play": ["id"], "player": "who"},
    }
    (play,) = teegta.Study("study", structure).ask(1)
    other = [{"l": "r", "r": "l"}[play.moves[step]] for step in "xy"]
    table = {"id": 1, "who": ["a", "b"], "choice": other, "a_payoff": 1, "b_payoff": 2}
    run("tell", "study", save(table))
    assert [teegta.Study("study").plays()[step][0].as_py() for step in "xy"] == other


def test_plays_come_as_json_too(run):
    lines = run(
        "ask", "study", "--count=2", "--structure=game.toml", "--json"
    ).splitlines()
    assert [json.loads(line)["moves"] for line in lines] == [
        p.moves for p in teegta.Study("study").pending
    ]


def test_q_learning_and_a_missing_study_are_refused(run):
    flags = "--structure=game.toml", "--oracle=qlearning"
    assert "learn between their plays" in run("ask", "study", *flags, status=2)
    assert "holds no study" in run("tell", "study", "game.toml", status=2)
    assert "expected `teegta tell FOLDER FILE...`" in run("tell", "study", status=2)
