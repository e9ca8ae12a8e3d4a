"""Folders that release 0.1.0 stored open whole, and its runs go on."""

import csv
import gzip
import json
import shutil
from pathlib import Path

import pyspiel
import pytest

import openspiel_teegta as teegta
from tests.released import user
from tests.released.command import main

pytestmark = pytest.mark.filterwarnings("ignore::openspiel_teegta.SolverWarning")
ROOT = Path(__file__).parents[2]
STORED = ROOT / "tests" / "stored" / "1"
# As the release loaded them: the plays, and player 0's mean payoff over all profiles.
FINISHED = {
    "kuhn": (300, -0.1651585887),
    "market": (160, 193.8052123594),
    "normal_form": (135, -0.0176723037),
    "coarse": (180, 6.8778816710),
    "large": (16, -0.0831490780),
    "fixed": (80, 2.4247113487),
}


@pytest.fixture
def folder(name, tmp_path, monkeypatch):
    # The copy's `home` then lacks the simulator, so the current folder is searched.
    monkeypatch.chdir(ROOT)
    return shutil.copytree(STORED / name, tmp_path / "tests" / "stored" / "1" / name)


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def assert_holds(rows, stored):
    """Checks every stored cell. The rows may have more columns."""
    for row, cells in zip(rows, stored, strict=True):
        for column, cell in cells.items():
            value = "" if row[column] is None else row[column]
            expected = cell if isinstance(value, str) else float(cell)
            assert value == pytest.approx(expected, abs=1e-9), column


def game_policy(policy, stored):
    """Returns a policy at the stored states, which are found by walking its game."""
    found, stack = [{}, {}], [policy.game.new_initial_state()]
    while stack:
        state = stack.pop()
        if (player := state.current_player()) >= 0:
            if (key := state.information_state_string()) not in stored[player]:
                continue
            found[player][key] = policy.action_probabilities(state)
        stack += map(state.child, state.legal_actions())
    return found


def step_policy(policy, key):
    step, _, seen = key.partition(": ")
    return policy(step, dict(pair.split("=") for pair in seen.split(", ") if pair))


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_run_loads_whole(name, folder):
    result = teegta.load(folder)
    record = json.loads((STORED / name / "model.json").read_text())
    assert result.stop_reason == record["stop_reason"]
    assert_holds(result.metrics, table(STORED / name / "metrics.csv"))
    rows = table(STORED / name / "intervals.csv")
    for row in rows:
        del row["low"], row["high"]  # The release's intervals were too narrow.
    assert_holds(result.model.intervals(), rows)
    mean = result.model.payoff_tensor()[..., 0].mean()
    assert (result.model.plays, mean) == pytest.approx(FINISHED[name])

    stored = json.loads((STORED / name / "policy.json").read_text())["players"]
    if (STORED / name / "structure.json").exists():
        loaded = [{k: step_policy(result.policy, k) for k in each} for each in stored]
    else:
        loaded = game_policy(result.policy, stored)
    for player, states in enumerate(stored):
        for key, expected in states.items():
            played = {str(a): p for a, p in loaded[player][key].items() if p}
            assert played == pytest.approx({a: p for a, p in expected.items() if p})


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_run_goes_on_with_its_earlier_rows_unchanged(name, folder):
    stored = table(STORED / name / "metrics.csv")
    more = {"iterations": len(stored)} | (
        {"total_samples": 160} if name == "fixed" else {}
    )
    result = teegta.run_psro(out=folder, resume=True, **more)
    if stored[-1]["regret_lower_bound"]:
        # That row describes an ending, which an extended run takes back.
        stored[-1] = {key: stored[-1][key] for key in ("iteration", "samples")}
    stored[-1].pop("seconds", None)
    assert_holds(result.metrics[:-1], stored)
    assert result.model.plays > FINISHED[name][0]
    assert teegta.load(folder).metrics == result.metrics


@pytest.mark.parametrize("name", ["interrupted"])
def test_an_interrupted_run_loads_and_goes_on_from_its_stored_batch(folder):
    simulator, stored = user.Wrapper("kuhn_poker"), table(folder / "metrics.csv")
    result = teegta.load(folder, simulator)
    assert (result.stop_reason, result.model.plays) == (None, 720)
    assert_holds(result.metrics, stored)
    payoffs = result.model.payoff_tensor()[..., 0].ravel()
    assert payoffs == pytest.approx([-0.98537535, -0.97053093, 0.13108907, 0.45397859])
    dealt = pyspiel.load_game("kuhn_poker").new_initial_state().child(0).child(1)
    assert result.policy.action_probabilities(dealt)[1] == 1

    *earlier, last = teegta.run_psro(simulator, out=folder, resume=True).metrics
    assert_holds(earlier[:2], stored)
    assert last["iteration"] == 3
    counted = last["samples"] + last["oracle_episodes"] + last["evaluation_plays"]
    assert simulator.plays == counted - 720 - 300  # One whole batch was on disk.


@pytest.mark.parametrize("name", ["fit", "normal_form", "large"])
def test_a_report_is_redrawn(name, folder):
    assert main(["report", str(folder)]) == 0
    players = json.loads((STORED / name / "model.json").read_text())["players"]
    assert all(player in (folder / "report.html").read_text() for player in players)


@pytest.mark.parametrize("name", ["compare"])
def test_an_interrupted_comparison_keeps_its_finished_runs(folder):
    stored = [
        row
        for path in folder.glob("tasks/*")
        for row in json.loads(gzip.decompress(path.read_bytes()))["result"]
    ]
    rows = teegta.compare(out=folder, resume=True)
    curves = {(row["method"], row["iteration"]): row for row in rows}
    assert len(stored) == 6 and curves["TE-PSRO", 2]["plays"] > 0
    for row in stored:  # Equal times show that a run was not made again.
        for column in ("plays", "regret", "payoff_error", "seconds"):
            assert curves[row["method"], row["iteration"]][column] == row[column]


@pytest.mark.parametrize("name", ["../3/auction"])
def test_a_run_with_parameters_keeps_its_policy_and_measures_and_goes_on(folder):
    stored = json.loads((folder / "policy.json").read_text())["players"][0]
    result = teegta.load(folder)
    for state, shares in stored.items():
        played = result.policy("factor", {"reserve": float(state.split("=")[1])})
        assert played == pytest.approx({float(x): p for x, p in shares.items()})
    for row in table(folder / "measures.csv"):
        found = result.at(reserve=float(row["reserve"])).measures[row["measure"]]
        assert float(row["low"]) <= found.estimate <= float(row["high"])
    more = teegta.run_psro(out=folder, resume=True, total_samples=90)
    assert (result.model.plays, more.model.plays) == (80, 90)
