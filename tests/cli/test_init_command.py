import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import openspiel_teegta as teegta
from openspiel_teegta.cli.main import main
from tests.sources.test_exports import FORMATS, KICKS, PARTS, PLAYS, ZTREE
from tests.sources.test_logs import VARIANTS
from tests.sources.test_shapes import MOVES
from tests.test_docs import ROOT, saved_files

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def drafted(content):
    Path("log.x").write_bytes(content.encode() if isinstance(content, str) else content)
    assert main(["init", "log.x"]) == 0
    text = Path("log.toml").read_text("utf-8")
    assert "GUESS" in text
    return tomllib.loads(text), teegta.fit("log.x", "log.toml")


ORDERED = "Interaction index,Actions,Score\n0,C,3\n0,C,3\n1,C,0\n1,D,5\n2,D,1\n2,D,1\n"


@pytest.mark.parametrize(
    ("content", "plays", "payoffs"),
    [
        (PLAYS, 9, [4, 4]),
        (json.dumps(KICKS), 8, [0.5, -0.5]),
        (PARTS + "4,1,D,5\n4,2,C,0\n", 4, [1, 1]),
        (ORDERED + "3,D,5\n3,C,0\n", 4, [1, 1]),
        (
            ZTREE
            + "t 2 subjects 1 3 2 D 1 5\nt 2 subjects 1 4 2 C 2 0".replace(" ", "\t"),
            4,
            [1, 1],
        ),
        (saved_files(ROOT / "docs" / "logs.md")["all_apps_wide.csv"], 6, [40, 40]),
    ],
    ids=["entry", "penalties", "a row each", "axelrod", "z-tree", "otree"],
)
def test_the_draft_solves_a_usual_export_as_it_is(content, plays, payoffs):
    row = drafted(content)[1].metrics[0]
    assert row["samples"] == plays
    found = [row["payoff_0"], row.get("payoff_1", row["payoff_0"])]
    assert found == pytest.approx(payoffs)


@pytest.mark.parametrize(
    "name", ["workbook with more", "parquet", "csv with a comment", "pandas"]
)
def test_any_format_is_drafted(name):
    structure, _ = drafted((FORMATS | VARIANTS)[name])
    assert [step["name"] for step in structure["steps"]] == [
        "bid",
        "météo",
        "the reply",
    ]


def test_measurements_get_bins_and_names_stay_text():
    odd = 'x"\n[[steps]]\x7f\u2028'
    rows = [
        {"value": n / 7, odd: "ab"[n % 2] + odd, "note\n": 1, "gain": n % 3}
        for n in range(99)
    ]
    structure, _ = drafted(json.dumps(rows))
    assert structure["steps"][0]["bins"] == [3.5, 7, 10.5]
    assert [step["name"] for step in structure["steps"]] == ["value", odd.strip()]


def test_nothing_is_replaced_unasked_and_fit_points_here(capfd):
    Path("log.csv").write_text(PLAYS)
    Path("log.toml").write_text("mine")
    assert main(["init", "log.csv"]) == 2
    assert main(["init", "log.csv", "--out=log.csv", "--overwrite"]) == 2
    assert (Path("log.toml").read_text(), Path("log.csv").read_text()) == (
        "mine",
        PLAYS,
    )
    assert main(["fit", "log.csv"]) == 2
    assert "teegta init log.csv" in capfd.readouterr().err


def steps_of(structure):
    return [step.get("column", step["name"]) for step in structure["steps"]]


def test_ids_years_and_what_follows_from_the_moves_are_neither_payoffs_nor_steps():
    rng, count = np.random.default_rng(0), 400
    kicker, keeper = rng.choice(["left", "right"], (2, count))
    table = {"Id": range(count), "Yr": rng.integers(2001, 2020, count)}
    table |= {"Kicker side": kicker, "Keeper side": keeper, "Saved": kicker == keeper}
    table |= {
        "Stadium": rng.choice([*"abc"], count),
        "Age": rng.integers(18, 38, count),
    }
    table |= {"Goal": 1 * (kicker != keeper), "Year": np.arange(count) // 50 + 2001}
    structure, result = drafted(pd.DataFrame(table).to_csv(index=False))
    assert structure["payoffs"] == {"kicker": "Goal", "keeper": "-Goal"}
    assert steps_of(structure) == ["Kicker side", "Keeper side"]
    assert result.metrics[0]["payoff_0"] == pytest.approx(0.5)


@pytest.mark.parametrize("zeros", [10, 30, 200])
def test_no_bin_is_empty(zeros):
    gifts = [0] * zeros + [*range(1, 21)]
    structure, result = drafted(pd.DataFrame({"gift": gifts, "payoff": gifts}).to_csv())
    assert structure["steps"][0]["bins"] and not result.untried


@pytest.mark.parametrize(
    ("paid", "counts"),
    [
        ({"CC": (3, 3), "CD": (0, 5), "DC": (5, 0), "DD": (1, 1)}, {"agent": 2}),
        ({"CC": (2, 1), "CD": (0, 0), "DC": (0, 0), "DD": (1, 2)}, None),
        ({"CC": (1, 0), "CD": (0, 1), "DC": (0, 1), "DD": (1, 0)}, None),
    ],
    ids=["dilemma", "battle of the sexes", "matching pennies"],
)
@pytest.mark.parametrize("is_wide", [False, True])
def test_seats_are_a_role_only_if_they_are_paid_alike(paid, counts, is_wide):
    plays = [*paid.items()] * 5
    lines = ["p1_move,p2_move,p1_payoff,p2_payoff"]
    lines += [f"{a},{b},{x},{y}" for (a, b), (x, y) in plays]
    if not is_wide:
        lines = ["match,seat,move,score"]
        lines += [
            f"{n},{s},{m[s]},{u[s]}" for n, (m, u) in enumerate(plays) for s in (0, 1)
        ]
    assert drafted("\n".join(lines))[0].get("counts") == counts


def test_a_row_for_each_move_gets_a_step_for_each_turn():
    table = pd.DataFrame(MOVES).rename(columns={"who": "player"})
    structure, result = drafted(table.to_csv(index=False))
    assert [s["player"] for s in structure["steps"]] == ["seller", "buyer", "seller"]
    assert [result.metrics[0][f"payoff_{p}"] for p in (0, 1)] == [4, 6]


def test_a_payoff_with_one_stray_word_stays_a_payoff(capsys):
    rows = "hi,lo,1,2\nlo,hi,3,1\n" * 10 + "hi,hi,2,about 4\n"
    Path("log.csv").write_text("a_move,b_move,a_payoff,b_payoff\n" + rows)
    main(["init", "log.csv"])
    assert main(["fit", "log.csv", "--structure=log.toml"]) == 2
    assert "line 22, column 'b_payoff'" in capsys.readouterr().err


def test_where_no_name_says_which_is_the_payoff_it_asks(capsys):
    Path("log.csv").write_text("route,fuel,wear,toll\n" + "a,1,2,3\nb,2,1,4\n" * 3)
    assert main(["init", "log.csv"]) == 0
    assert (
        "Which column has each player's payoff, of ['fuel'," in capsys.readouterr().out
    )
    assert main(["fit", "log.csv", "--structure=log.toml"]) == 2
    assert "question mark" in capsys.readouterr().err
    Path("log.toml").write_text(Path("log.toml").read_text().replace('"?"', '"-fuel"'))
    assert teegta.fit("log.csv", "log.toml").policy("route", {})["a"] == 1
