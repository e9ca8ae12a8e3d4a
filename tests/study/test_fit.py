import csv
import json
from pathlib import Path

import numpy as np
import pyspiel
import pytest
from hypothesis import given
from hypothesis import strategies as st
from open_spiel.python.algorithms import exploitability

import openspiel_teegta as teegta
from openspiel_teegta.cli.main import main
from openspiel_teegta.sources.openspiel.true_game import compile_game
from tests import helpers

DATA = Path(__file__).parents[1] / "data"
LOG, STRUCTURE = DATA / "worked_example.csv", DATA / "worked_example.toml"


def after(state, *names):
    for name in names:
        state = state.child(state.string_to_action(name))
    return state


def test_the_worked_example_read_back_through_openspiel(tmp_path):
    assert main(["fit", str(LOG), f"--structure={STRUCTURE}", f"--out={tmp_path}"]) == 0
    root = pyspiel.load_game(
        "efg_game", {"filename": str(tmp_path / "model.efg")}
    ).new_initial_state()
    event = after(root, "x1")
    chance = dict(event.chance_outcomes())[event.string_to_action("A")]
    first, second = (
        after(event, *path).returns()[0] for path in (["A", "a1"], ["B", "b1"])
    )
    assert (chance, first, second) == (0.55, 97.5, 93.5)
    assert chance * first + (1 - chance) * second == pytest.approx(95.7)
    players = json.loads((tmp_path / "policy.json").read_text())["players"]
    played = {
        key: max(row, key=row.get) for each in players for key, row in each.items()
    }
    assert played == {
        "first_move": "x1",
        "reply: event=A": "a1",
        "reply: event=B": "b1",
    }
    assert main(["report", str(tmp_path)]) == 0


def test_kuhn_poker_from_a_log_has_its_known_value():
    """Private events, two moves for one player, and plays that end early."""
    structure = {
        "players": ["p", "q"],
        "steps": [
            {"name": "p card"},
            {"name": "q card"},
            {"name": "open", "player": "p", "sees": ["p card"]},
            {"name": "answer", "player": "q", "sees": ["q card", "open"]},
            {"name": "call", "player": "p", "sees": ["answer"]},
        ],
    }
    game = pyspiel.load_game("kuhn_poker")
    names = [step["name"] for step in structure["steps"]]
    rows = [
        dict(zip(names, s.history(), strict=False))
        | dict(zip(["p_payoff", "q_payoff"], s.returns(), strict=True))
        for s in helpers.all_states(game.new_initial_state())
        if s.is_terminal()
    ]
    # Each deal has five leaves, so the deals are equally likely in this log.
    result = teegta.fit(rows, structure)

    def policy(state, player_id=None):
        history = state.history()
        row = result.policy(
            names[len(history)], dict(zip(names, history, strict=False))
        )
        return {int(action): probability for action, probability in row.items()}

    policy.action_probabilities = policy
    assert len(compile_game(result.model.as_game()).structure.tree) == 58
    assert result.untried == []
    assert exploitability.nash_conv(game, policy) < 1e-9
    assert helpers.value(game, policy)[0] == pytest.approx(-1 / 18)


@st.composite
def logs(draw):
    players, steps = ["a", "b", "c"][: draw(st.integers(1, 3))], []
    for index in range(draw(st.integers(1, 5))):
        step = {"name": f"s{index}"}
        if player := draw(st.sampled_from([None, *players])):
            step |= {
                "player": player,
                "sees": [s["name"] for s in steps if draw(st.booleans())],
            }
        steps.append(step)
    rng = np.random.default_rng(draw(helpers.seeds))
    rows = [
        {
            step["name"]: rng.choice(["x", "y", "y", "" if i else "x"])
            for i, step in enumerate(steps)
        }
        | {f"{player}_payoff": rng.integers(5) for player in players}
        for _ in range(40)
    ]
    return rows, {"players": players, "steps": steps}


@pytest.mark.filterwarnings("ignore::openspiel_teegta.SolverWarning")
@given(logs())
def test_any_log_with_skipped_steps_gives_a_game_with_perfect_recall(pair):
    rows, structure = pair
    result = teegta.fit(rows, structure)
    estimate = result.model.estimate()
    leaves = estimate.game.tree.leaves
    expected = [sum(row[f"{p}_payoff"] for row in rows) for p in structure["players"]]
    assert estimate.plays[leaves] @ estimate.game.utilities[leaves] == pytest.approx(
        expected
    )
    assert len(compile_game(result.model.as_game()).structure.tree) == len(
        estimate.game.tree
    )
    assert teegta.fit(rows[::-1], structure).model.as_efg() == result.model.as_efg()


SMALL = {
    "players": ["a", "b"],
    "steps": [
        {"name": "weather"},
        {"name": "x", "player": "a", "actions": ["l", "r", "never"]},
        {"name": "y", "player": "b"},
    ],
}


def small_log(*plays):
    return [
        ["weather", "x", "y", "a_payoff", "b_payoff"],
        *(play.split(",") for play in plays),
    ]


def test_a_step_that_is_skipped_by_chance_gets_its_probability():
    result = teegta.fit(small_log(*["dry,l,u,4,0"] * 3, "dry,l,,8,0"), SMALL)
    state = after(result.model.as_game().new_initial_state(), "dry", "l")
    named = {state.action_to_string(a): p for a, p in state.chance_outcomes()}
    assert named == {"then y": 0.75, "the end": 0.25}


def test_what_was_never_tried_is_listed():
    result = teegta.fit(small_log("dry,l,u,1,0", "dry,l,v,1,0", "dry,r,u,1,0"), SMALL)
    assert result.untried == [
        {"player": "a", "state": "x", "action": "never", "after": ""},
        {"player": "b", "state": "y", "action": "v", "after": "weather=dry, x=r"},
    ]
    with pytest.raises(
        teegta.InputError, match="row 1, column 'x': 'up' is not one of"
    ):
        teegta.fit(small_log("dry,up,u,1,0"), SMALL)


def test_only_an_event_that_nobody_sees_can_be_left_out():
    result = teegta.fit(small_log("dry,l,u,1,0", "wet,l,u,4,0"), SMALL, events="none")
    assert after(result.model.as_game().new_initial_state(), "l", "u").returns() == [
        2.5,
        0,
    ]
    with pytest.raises(teegta.InputError, match=r"follower sees it .* plan"):
        teegta.fit(LOG, STRUCTURE, events="none")


def test_names_stay_text_in_every_file(tmp_path):
    names = ['say "hi"', "é<script>", "=1+1"]
    structure = {
        "players": ["<b>me"],
        "steps": [{"name": "=move", "player": "<b>me", "actions": [*names, "@never"]}],
        "payoffs": {"<b>me": "gain"},
    }
    teegta.fit([{"=move": name, "gain": 1} for name in names], structure, out=tmp_path)
    state = pyspiel.load_efg_game(
        (tmp_path / "model.efg").read_text("utf-8")
    ).new_initial_state()
    assert [state.action_to_string(a) for a in range(3)] == [
        "say 'hi'",
        "<U+00E9><script>",
        "=1+1",
    ]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "é&lt;script&gt;" in page
    assert "<script" not in page
    assert "<b>me" not in page
    _, row = csv.reader((tmp_path / "untried.csv").read_text("utf-8").splitlines())
    assert row[2] == "'@never"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([LOG], "--structure is required"),
        ([f"--structure={STRUCTURE}"], "LOG..."),
        ([LOG, LOG, f"--structure={STRUCTURE}"], "given twice"),
        ([LOG, f"--structure={STRUCTURE}", "--solver=prd"], "solver must be"),
        ([LOG, f"--structure={STRUCTURE}", "--events=2"], "no event 2"),
        ([STRUCTURE, f"--structure={STRUCTURE}"], "no such column"),
    ],
)
def test_bad_input_gets_one_line_and_no_folder(arguments, cause, tmp_path, capsys):
    assert main(["fit", *map(str, arguments), f"--out={tmp_path / 'out'}"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()


def test_a_guess_is_never_passed_off_as_the_solution():
    structure = json.loads(json.dumps(SMALL))
    structure["steps"][0]["outcomes"] = ["dry", "wet"]
    structure["steps"][2]["sees"] = ["weather"]
    log = small_log("dry,l,u,1,0", "dry,l,v,1,5", "dry,r,u,9,0")
    with pytest.warns(
        UserWarning, match="100% of the solution's plays end at unvisited"
    ):
        result = teegta.fit(log, structure)
    assert result.untried[0] == {
        "player": "",
        "state": "weather",
        "action": "wet",
        "after": "",
    }
    with pytest.warns(UserWarning, match=r"any of \['weather'\] took place"):
        result.policy("y", {})
    with pytest.warns(UserWarning, match="a guess"):
        result.policy("y", {"weather": "wet"})
