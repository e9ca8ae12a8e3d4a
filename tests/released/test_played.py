"""Every stored run plays the policy that its release played, and goes on.

`played/<version>/<name>.json` has what the release of format 2 loaded from a folder:
the `stop_reason`, the model's `plays`, player 0's `payoffs` in all profiles, and the
`policy` as pairs of a state and its probabilities above 0. A state is a history of the
`game`, or else the arguments of `result.policy`. The release of format 1 gives the same
for its folders. These files never change.

The folders lack report.html, and some intervals.csv, which nothing reads. Those named
`killed_*` got SIGKILL inside their second iteration.
"""

import collections
import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pyspiel
import pytest

import openspiel_teegta as teegta
from tests.released import user, user_2
from tests.released.command import main

pytestmark = pytest.mark.filterwarnings(
    "ignore::openspiel_teegta.SolverWarning", "ignore:no play has met"
)
HERE = Path(__file__).parent
STORED = HERE.parent / "stored"
PLAYED = {
    f"{path.parent.name}/{path.stem}": json.loads(path.read_text())
    for path in sorted(HERE.glob("played/*/*.json"))
}
# The plays that are on disk: up to the checkpoint, and in whole batches after it.
KILLED = {
    "2/killed_env": (242, 60),
    "2/killed_game": (240, 120),
    "2/killed_roles": (140, 50),
    "2/killed_simulator": (300, 130),
}
# test_stored.py resumes those of format 1.
FINISHED = [name for name in PLAYED if name.startswith("2/") and name not in KILLED]
FITS = {"2/fit": user_2.PATROL, "2/fit_roles": user_2.TRAFFIC}


@pytest.fixture
def folder(name, tmp_path, monkeypatch):
    # The copy's `home` then lacks the simulator, so the current folder is searched.
    monkeypatch.chdir(HERE.parents[1])
    return shutil.copytree(STORED / name, tmp_path / "tests" / "stored" / name)


@pytest.fixture
def simulator(name):
    """Returns the object that a run was given in place of a game, if any."""
    is_wrapped = name in ("1/interrupted", "2/killed_game")
    return user.Wrapper("kuhn_poker") if is_wrapped else None


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def assert_holds(rows, stored, tolerance=1e-9):
    """Checks every stored cell but the prose. The rows may have more columns."""
    for row, cells in zip(rows, stored, strict=True):
        for column in cells.keys() - {"regret_note"}:
            value = "" if row[column] is None else row[column]
            expected = cells[column] if isinstance(value, str) else float(cells[column])
            assert value == pytest.approx(expected, abs=tolerance), column


def assert_plays_as_released(policy, name):
    record = PLAYED[name]
    game = record.get("game") and pyspiel.load_game(record["game"])
    if game and game.get_type().dynamics == pyspiel.GameType.Dynamics.SIMULTANEOUS:
        game = pyspiel.convert_to_turn_based(game)

    def answer(question):
        if not game:
            return policy(*question)
        state = game.new_initial_state()
        for action in question:
            state.apply_action(action)
        return policy.action_probabilities(state)

    # Networks are of single precision, whose sums differ between machines.
    tolerance = 1e-4 if "fitted" in name else 1e-8
    for question, released in record["policy"]:
        played = {str(action): share for action, share in answer(question).items()}
        expected = dict.fromkeys(played, 0) | released
        assert played == pytest.approx(expected, abs=tolerance), question


def counted(row):
    return row["samples"] + row["oracle_episodes"] + row["evaluation_plays"]


@pytest.mark.parametrize("name", PLAYED)
def test_a_stored_run_loads_with_the_released_policy(name, folder, simulator):
    before, record = user_2.CALLS["plays"], PLAYED[name]
    result = teegta.load(folder, simulator)
    assert_plays_as_released(result.policy, name)
    assert result.stop_reason == record["stop_reason"]
    assert result.model.plays == record["plays"]
    if "payoffs" in record:
        payoffs = result.model.payoff_tensor()[..., 0].ravel()
        assert payoffs == pytest.approx(record["payoffs"], abs=1e-3)
    assert_holds(result.metrics, table(STORED / name / "metrics.csv"))
    assert user_2.CALLS["plays"] == before


@pytest.mark.parametrize("name", ["2/roles", "2/roles_fixed"])
def test_a_stored_run_with_roles_ranks_its_moves_as_released(name, folder):
    result = teegta.load(folder)
    stored = table(folder / "equilibria.csv")[0]
    del stored["regret_high"]  # It comes from random draws.
    # The release's payoffs had a selection bias.
    assert_holds(result.equilibria[:1], [stored], 2e-3)
    ranked = {(row["state"], str(row["strategy"])): row for row in result.ranking}
    for row in table(folder / "ranking.csv"):
        cells = {column: row[column] for column in ("probability", "payoff", "regret")}
        assert_holds([ranked[row["state"], row["strategy"]]], [cells], 1e-3)


@pytest.mark.parametrize("name", ["2/env_trained"])
def test_an_agent_follows_its_stored_trained_edge(folder):
    result, rng = teegta.load(folder), np.random.default_rng(0)
    agents = (result.agent("odd", rng) for _ in range(300))
    moves = collections.Counter((agent(1), agent(3)) for agent in agents)
    # Only the trained edge starts with 0. The standard error is 0.023.
    assert moves.keys() == {(0, 0), (1, 1)}
    assert moves[0, 0] / 300 == pytest.approx(0.808, abs=0.1)


@pytest.mark.parametrize("name", ["1/market", "2/fallback", "2/large", "2/env_actions"])
def test_resuming_without_new_limits_keeps_the_policy(name, folder):
    before = user_2.CALLS["plays"]
    result = teegta.run_psro(out=folder, resume=True)
    assert_plays_as_released(result.policy, name)
    assert_holds(result.metrics, table(STORED / name / "metrics.csv"))
    assert user_2.CALLS["plays"] == before


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_run_goes_on_and_loads_again(name, folder):
    stored = table(folder / "metrics.csv")
    settings = json.loads((folder / "settings.json").read_text())["settings"]
    total = settings["total_samples"]
    result = teegta.run_psro(
        out=folder,
        resume=True,
        iterations=len(stored),
        total_samples=total and 2 * total,
    )
    # The last row describes an ending, which an extended run takes back.
    stored[-1] = {column: stored[-1][column] for column in ("iteration", "samples")}
    assert_holds(result.metrics[: len(stored)], stored)
    if name == "2/tree":  # Its oracle has nothing left to find.
        assert result.stop_reason == "no_new_response"
        assert_plays_as_released(result.policy, name)
    else:
        assert len(result.metrics) == len(stored) + 1
        assert result.model.plays > PLAYED[name]["plays"]
    loaded = teegta.load(folder)
    assert (loaded.metrics, loaded.model.plays) == (result.metrics, result.model.plays)


@pytest.mark.parametrize("name", KILLED)
def test_a_killed_run_makes_none_of_its_stored_plays_again(name, folder, simulator):
    stored, before = table(folder / "metrics.csv"), user_2.CALLS["plays"]
    result = teegta.run_psro(simulator, out=folder, resume=True)
    made = simulator.plays if simulator else user_2.CALLS["plays"] - before
    assert made == counted(result.metrics[-1]) - sum(KILLED[name])
    assert result.stop_reason == "iteration_limit"
    assert_holds(result.metrics[:-1], stored)
    assert teegta.load(folder, simulator).metrics == result.metrics


@pytest.mark.parametrize("name", ["2/killed_table"])
def test_nor_does_one_whose_model_needs_each_plays_profile(folder):
    before, stored = user_2.CALLS["plays"], len(teegta.Study(folder).plays())
    result = teegta.run_psro(out=folder, resume=True)
    assert user_2.CALLS["plays"] - before == counted(result.metrics[-1]) - stored
    assert result.model.plays == result.metrics[-1]["samples"] == 3 * 200
    assert teegta.load(folder).metrics == result.metrics


@pytest.mark.parametrize("name", FITS)
def test_the_log_of_a_stored_fit_gives_its_policy_again(name):
    log = HERE / "logs" / f"{Path(name).name}.csv"
    result = teegta.fit(log, FITS[name])
    for states in json.loads((STORED / name / "policy.json").read_text())["players"]:
        for key, released in states.items():
            step, _, seen = key.partition(": ")
            odds = result.policy(step, dict(x.split("=") for x in seen.split(", ")))
            played = {str(action): share for action, share in odds.items()}
            assert played == pytest.approx(released, abs=0.01), key
    columns = table(STORED / name / "next_plays.csv")[0].keys()
    assert result.next_plays[0].keys() >= columns
    assert_holds(result.untried, table(STORED / name / "untried.csv"))


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("2/fit", "post: noise=creak"),
        ("2/fit_roles", "toll: weather=wet"),
        ("2/roles", "toll: weather=wet"),
        ("2/fixed", "by night"),
        ("2/env_trained", "trained 1"),
        ("2/env_fitted", "odd"),
    ],
)
def test_a_report_is_redrawn(shown, folder):
    assert main(["report", str(folder)]) == 0
    assert shown in (folder / "report.html").read_text()
