"""Programs and commands written against the release of format 2."""

import csv
import json
import pickle
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms.exploitability import nash_conv

import openspiel_teegta as teegta
from tests.released import user, user_2
from tests.released.command import main

pytestmark = pytest.mark.filterwarnings("ignore::openspiel_teegta.SolverWarning")
KUHN = pyspiel.load_game("kuhn_poker")
LOGS = Path(__file__).parent / "logs"
CODE = "tests.released.user_2"
BIRDS = {"players": {"bird": 2}, "strategies": {"bird": ["dove", "hawk"]}}
# A hawk gets the prize from a dove and loses 1 to a hawk. A dove always gets 1.
EGTA_PROGRAM = """
import json, sys
for line in sys.stdin:
    request = json.loads(line)
    birds = [s for s, n in request["assignment"]["bird"].items() for _ in range(n)]
    won = request["configuration"]["prize"] if "dove" in birds else -1
    paid = {"dove": 1, "hawk": won}
    players = [{"role": "bird", "strategy": s, "payoff": paid[s]} for s in birds]
    print(json.dumps({"players": players}), flush=True)
"""
SHOP_FILE = """
players = ["seller"]
steps = [{name = "price", player = "seller", actions = ["low", "high"]}]
"""
SHOP_PROGRAM = """
import json, sys
def ask(**question):
    print(json.dumps(question), flush=True)
    return json.loads(input())["action"]
for line in sys.stdin:
    for seed in json.loads(line)["seeds"]:
        high = ask(step="price", legal=["low", "high"]) == "high"
        print(json.dumps({"observations": {}, "payoffs": [int(high)]}), flush=True)
"""
OWN_GAME = """
import pyspiel
from open_spiel.python.games import kuhn_poker as kuhn
old = kuhn._GAME_TYPE
names = [n for n in dir(old) if n.startswith("provides_") or n.endswith("num_players")]
names += "long_name dynamics chance_mode information utility reward_model".split()
kind = pyspiel.GameType(short_name="own_poker", **{n: getattr(old, n) for n in names})
class Poker(kuhn.KuhnPokerGame):
    def __init__(self, params=None):
        pyspiel.Game.__init__(self, kind, kuhn._GAME_INFO, params or {})
pyspiel.register_game(kind, Poker)
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def policy_in(folder):
    return json.loads(Path(folder, "policy.json").read_text())["players"]


def program(text):
    Path("program.py").write_text(text)
    return f"{shlex.quote(sys.executable)} program.py"


def test_the_planner_keeps_to_its_total_and_bounds_the_true_regret():
    result = teegta.run_psro(KUHN, oracle="planner", total_samples=1500, iterations=4)
    last = result.metrics[-1]
    assert result.stop_reason == "total_samples"
    assert last["samples"] + last["oracle_episodes"] + last["evaluation_plays"] <= 1500
    assert last["regret_low"] <= last["regret"] <= last["regret_high"] < 0.9
    assert isinstance(result.verdict, str) and "regret" in result.verdict
    assert not list(Path().iterdir())
    copy = pickle.loads(pickle.dumps(result))
    assert nash_conv(KUHN, copy.policy) == pytest.approx(last["regret"])
    # Nobody folds the best card.
    facing_a_bet = KUHN.new_initial_state().child(0).child(2).child(1)
    for rng in (None, 0, np.random.default_rng(0)):
        assert result.agent(1, rng)(facing_a_bet) == 1


def test_a_large_game_gets_a_policy_that_answers_everywhere():
    result = teegta.run_psro("connect_four", total_samples=40, iterations=1)
    last, state = result.metrics[-1], result.policy.game.new_initial_state()
    assert last["solved_by"] == "learning"
    assert last["regret"] is last["regret_high"] is None
    agents = [result.agent(player, 0) for player in (0, 1)]
    while not state.is_terminal():
        odds = result.policy.action_probabilities(state)
        assert list(odds) == state.legal_actions()
        assert sum(odds.values()) == pytest.approx(1)
        state.apply_action(agents[state.current_player()](state))


def test_a_simulator_is_asked_for_no_more_than_its_batch_size():
    counts = []

    class Small(user.Wrapper):
        batch_size = 7

        def sample(self, profile, count, seed):
            counts.append(count)
            return super().sample(profile, count, seed)

    simulator = Small("kuhn_poker")
    assert isinstance(simulator, teegta.Simulator)
    oracle = teegta.ExactOracle(KUHN)
    teegta.run_psro(simulator, oracle=oracle, samples_per_profile=30, iterations=1)
    assert max(counts) == 7


@pytest.mark.parametrize("compiled", [True, False])
def test_a_game_simulator_plays_once_and_asks_with_information_states(compiled):
    asked = []

    def bet(state):
        asked.append((state.player, state.key[1:], tuple(state.actions)))
        return {1: 1.0}

    simulator = teegta.GameSimulator(KUHN, noise_variance=0, compiled=compiled)
    row, payoffs = simulator.play((bet, lambda state: 0), np.random.default_rng(0))
    assert (list(row[2:4]), list(payoffs)) == ([1, 0], [1, -1])
    assert (asked, simulator.plays, simulator.events) == ([(0, "", (0, 1))], 1, None)


def test_traces_have_the_reported_events_alone():
    simulator = teegta.GameSimulator(KUHN, events=[1])
    profile = teegta.RandomStrategy(1), teegta.RandomStrategy(2)
    traces = simulator.sample(profile, 50, np.random.default_rng(0))
    assert simulator.events == traces.events == (1,)
    assert traces.observations.shape == (50, 1)
    model = teegta.TreeModel(simulator.structure, [1], shrinkage=True)
    model.update(teegta.Traces(profile, traces.observations, traces.payoffs, (1,)))
    mean = traces.payoffs.mean(axis=0)
    assert model.payoffs(profile) == pytest.approx(mean, abs=0.2)


def test_a_random_strategy_keeps_its_moves():
    """Stored strategies play like one wherever they list no action."""
    states = [teegta.InformationState(0, str(key), (0, 1, 2, 5)) for key in range(12)]
    released = [5, 5, 0, 0, 0, 1, 5, 1, 0, 1, 0, 2]
    assert list(map(teegta.RandomStrategy(7), states)) == released


@pytest.mark.parametrize("kind", [teegta.TreeModel, teegta.NormalFormModel])
def test_a_learned_model_is_built_by_hand(kind):
    simulator = teegta.GameSimulator(KUHN)
    profile = (lambda state: 1, lambda state: 0)  # A bet and a fold win the ante.
    model = kind(simulator.structure, estimator="learned")
    model.update(simulator.sample(profile, 400, 0))
    assert model.payoffs(profile) == pytest.approx([1, -1], abs=0.1)
    columns = {"quantity", "path", "player", "plays", "estimate", "low", "high"}
    assert all(row.keys() >= columns for row in model.intervals(confidence=0.9))


def test_a_tree_takes_traces_without_their_profile():
    simulator = teegta.GameSimulator(KUHN, noise_variance=0)
    profile = (lambda state: 1, lambda state: 0)
    traces = simulator.sample(profile, 100, 0)
    model = teegta.TreeModel(simulator.structure)
    model.update(teegta.Traces((), traces.observations, traces.payoffs))
    assert model.payoffs(profile) == pytest.approx([1, -1])


def test_agents_of_a_run_and_of_a_fit_stand_in_for_a_simulators_strategies():
    run = teegta.run_psro(
        user.simulate, structure=user.STRUCTURE, total_samples=500, iterations=3
    )
    rows = [
        {"price": price, "need": need, "deal": "yes"}
        | {"seller_payoff": paid, "buyer_payoff": 6 - paid}
        for price, paid in (("low", 2), ("high", 4))
        for need in ("mild", "dire")
    ]
    fit = teegta.fit(rows, user.STRUCTURE, estimator="mean", solver="dcfr")
    assert fit.skipped == 0 and isinstance(fit.verdict, str)
    for result in run, fit:
        agents = {name: result.agent(name, 0) for name in ("seller", "buyer")}
        assert user.simulate(agents, np.random.default_rng(0))[0]["price"] == "high"
        assert result.policy("price", {}, legal=["low"]) == {"low": 1}
        assert result.agent(0, 0)("price", {}, legal=["low"]) == "low"


def test_incomplete_plays_of_a_log_with_a_row_for_each_player_are_counted():
    structure = {
        "players": ["first", "second"],
        "log": {"play": ["round"], "player": "who", "skip_incomplete": True},
        "steps": [
            {"name": name, "player": name, "column": "move", "required": True}
            for name in ("first", "second")
        ],
        "payoffs": {"first": "pay", "second": "pay"},
    }
    rows = [
        ["round", "who", "move", "pay"],
        [1, "first", "a", 1],
        [1, "second", "b", 2],
        [2, "first", "a", 3],
    ]
    with pytest.warns(UserWarning, match="incomplete"):
        fit = teegta.fit([rows], structure)
    assert (fit.model.plays, fit.skipped) == (1, 1)


def test_a_run_and_a_fit_with_roles_have_equilibria_and_a_ranking():
    run = teegta.run_psro(
        user_2.traffic, structure=user_2.TRAFFIC, total_samples=150, iterations=2
    )
    fit = teegta.fit(LOGS / "fit_roles.csv", user_2.TRAFFIC, out="fit")
    ranked = "player state strategy probability payoff regret regret_low regret_high"
    columns = {
        "ranking": {*ranked.split(), "alpha_rank"},
        "equilibria": {"welfare", "payoff_driver", "model_regret", "regret_high"}
        | {"P(1 | toll: weather=dry)"},
    }
    for name, expected in columns.items():
        rows = getattr(run, name), getattr(fit, name), table(f"fit/{name}.csv")
        assert all(each[0].keys() >= expected for each in rows)
    for result in run, fit:
        assert result.policy("toll", {"weather": "dry"})[1] > 0.9
    assert table("fit/next_plays.csv")[0].keys() >= {"profile", "share", "members"}


def test_an_environments_policy_and_agents_take_observations():
    result = teegta.run_psro(env=user_2.Duel, total_samples=200, iterations=1)
    assert result.metrics[-1]["evaluation_plays"] > 0
    for history in ([0], [1, 0, 3]):
        odds = result.policy("even", *history)
        assert odds.keys() == {0, 1} and sum(odds.values()) == pytest.approx(1)
    with pytest.warns(UserWarning, match="guess"):  # No play had such a mask.
        assert result.policy("odd", 0, legal=[1]) == {1: 1}
    assert result.agent("odd", 0)(0, legal=[1]) == 1


def test_an_environments_policies_are_passed_again_to_load():
    code = {
        "policies": {"copy": lambda seen, legal, rng: seen % 2},
        "signal": lambda agent, seen, turn: "late" if turn else None,
    }
    teegta.run_psro(env=user_2.Duel, **code, total_samples=60, iterations=1, out="run")
    result = teegta.load("run", **code)
    assert result.policy("even", "start", "copy", "late") == {"copy": 1}
    agent = result.agent("even")
    assert (agent(1), agent(2)) == (1, 0)


def test_bad_input_and_failures_have_their_errors_and_statuses():
    with pytest.raises(teegta.InputError):
        teegta.run_psro(KUHN, estimator="absent")
    assert issubclass(teegta.SolverWarning, Warning)
    Path("shop.toml").write_text(SHOP_FILE)
    Path("broken.py").write_text("def simulate(strategies, rng):\n    1 / 0")
    flags = ["--simulator=broken.py:simulate", "--structure=shop.toml", "--out=run"]
    assert main(["run", *flags]) == 1
    assert main(["run", *flags]) == 2  # The folder is taken.
    assert main(["run", *flags, "--overwrite"]) == 1


def test_the_command_runs_an_environment_with_trained_edges_and_resumes_it():
    flags = f"""--env={CODE}:Duel --policies={CODE}:POLICIES --signal={CODE}:signal
        --oracle=fitted --edges_per_iteration=1 --total_samples=150 --iterations=1"""
    assert main(["run", *flags.split(), "--out=run"]) == 0
    for states in policy_in("run"):
        assert states["low"].keys() >= user_2.POLICIES.keys()
        assert sum("trained 1" in odds for odds in states.values()) <= 1
    more = ["--total_samples=300", "--iterations=2"]
    assert main(["run", "--resume", "--out=run", *more]) == 0
    assert len(table("run/metrics.csv")) == 3


def test_the_command_runs_a_program():
    Path("shop.toml").write_text(SHOP_FILE)
    flags = "--structure=shop.toml --protocol=teegta --total_samples=60 --timeout=60"
    command = f"--simulator_command={program(SHOP_PROGRAM)}"
    assert main(["run", command, *flags.split(), "--iterations=1", "--out=run"]) == 0
    assert policy_in("run")[0]["price"]["high"] > 0.9


def test_the_command_runs_a_program_for_egta_and_fits_the_game_that_it_stores():
    Path("birds.json").write_text(json.dumps(BIRDS))
    Path("prize.json").write_text(json.dumps({"prize": 7}))
    flags = """--protocol=egta --structure=birds.json --configuration=prize.json
        --total_samples=100 --iterations=1 --estimator=mean --out=run"""
    command = f"--simulator_command={program(EGTA_PROGRAM)}"
    assert main(["run", command, *flags.split()]) == 0
    assert main(["fit", "run/game.json", "--out=fit"]) == 0
    for folder in ("run", "fit"):
        assert policy_in(folder)[0]["bird"]["hawk"] == pytest.approx(3 / 4, abs=0.01)


def test_the_command_guesses_a_structure_and_fits_with_it():
    log = str(LOGS / "fit.csv")
    assert main(["init", log, "--out=guess.toml"]) == 0
    assert main(["init", log, "--out=guess.toml"]) == 2
    assert main(["init", log, "--out=guess.toml", "--overwrite"]) == 0
    flags = ["--structure=guess.toml", "--estimator=learned", "--out=fit"]
    assert main(["fit", log, *flags]) == 0
    files = """report.html metrics.csv policy.json model.efg model.json intervals.csv
        settings.json structure.json untried.csv next_plays.csv"""
    assert {path.name for path in Path("fit").iterdir()} >= set(files.split())
    assert table("fit/metrics.csv")[0]["samples"] == "150"


def test_a_gambit_file_is_a_game():
    Path("game.nfg").write_text('NFG 1 R "" {"a" "b"} {2 2}\n3 -3 0 0 0 0 1 -1')
    policy = teegta.solve("game.nfg", solver="lp")
    odds = policy.action_probabilities(policy.game.new_initial_state())
    assert odds == pytest.approx({0: 1 / 4, 1: 3 / 4})


@pytest.mark.slow
def test_the_command_imports_a_game_and_workers_change_nothing():
    Path("own.py").write_text(OWN_GAME)
    flags = "--import=own.py --game=own_poker --iterations=2 --samples_per_profile=20"
    for workers in (1, 2):
        command = [sys.executable, "-m", "openspiel_teegta", "run", *flags.split()]
        subprocess.run(
            [*command, f"--workers={workers}", f"--out={workers}"], check=True
        )
    assert policy_in("1") == policy_in("2")


@pytest.mark.slow
def test_dqn_learns_a_policy():
    pytest.importorskip("torch")
    pytest.importorskip("tree")
    result = teegta.run_psro(KUHN, oracle="dqn", total_samples=100, iterations=1)
    assert result.metrics[-1]["solved_by"] == "learning"
    regret = nash_conv(KUHN, result.policy)
    assert regret == pytest.approx(result.metrics[-1]["regret"], abs=1e-4)
