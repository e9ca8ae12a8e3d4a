import json
import tomllib
from pathlib import Path

import pytest

import openspiel_teegta as teegta
from openspiel_teegta.cli.main import main
from tests.sources.test_exports import FORMATS, KICKS, PARTS, PLAYS, ZTREE
from tests.sources.test_logs import VARIANTS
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
    assert [row["payoff_0"], row["payoff_1"]] == pytest.approx(payoffs)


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
