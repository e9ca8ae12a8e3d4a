"""What users of OpenSpiel expect to work."""

import errno
import fcntl
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pyspiel
import pytest
from open_spiel.python.algorithms import expected_game_score, exploitability

import openspiel_teegta as teegta
from openspiel_teegta.cli.main import main
from tests import helpers
from tests.sources import chicken

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LONG = "rounds_of_chicken(rounds=12)"
FEW = {"total_samples": 200, "iterations": 1}
EFG = """EFG 2 R "" { "a" "b" }
p "" 1 1 "" { "l" "été" } 0 p "" 2 1 "" { "l" "r" } 1 "" { 1 0 }
t "" 2 "" { 2 0 } t "" 3 "" { 0 1 } p "" 2 1 0 t "" 0 t "" 2
"""


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("g.efg").write_text(EFG, "utf-8")
    Path("g.nfg").write_text('NFG 1 R "" { "" "" } { 2 2 } 1 0 0 1 0 1 1 0')


def python(*arguments, folder="."):
    done = subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, cwd=folder
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow(in_ci=0)
def test_an_imported_game_reaches_workers_and_a_resumed_run():
    shutil.copy(chicken.__file__, "mine.py")
    Path("elsewhere").mkdir()
    run = ["-m", "openspiel_teegta", "run"]
    flags = ["--import=mine.py", f"--game={LONG}", "--samples_per_iteration=100"]
    flags += ["--oracle_episodes=20", "--evaluation_samples=0", "--iterations=1"]
    python(*run, *flags, "--workers=2", "--out=a")
    python(*run, "--resume", "--out=../a", "--iterations=2", folder="elsewhere")
    here = teegta.run_psro(
        LONG,
        samples_per_iteration=100,
        oracle_episodes=20,
        evaluation_samples=0,
        iterations=2,
    )
    assert Path("a/model.efg").read_text() == here.model.as_efg()


@pytest.mark.slow
def test_a_game_that_a_script_defines_reaches_its_workers():
    call = f"teegta.run_psro({LONG!r}, workers=2, **{FEW}).model.plays"
    script = Path(chicken.__file__).read_text()
    script += f"import openspiel_teegta as teegta\nprint({call})"
    Path("script.py").write_text(script)
    assert int(python("script.py").stdout) == teegta.run_psro(LONG, **FEW).model.plays


def test_an_unknown_game_and_a_missing_module_point_to_the_flag(capfd):
    assert main(["run", "--game=mine"]) == 2
    assert main(["run", "--game=mine", "--import=mine.py"]) == 2
    first, second = capfd.readouterr().err.splitlines()
    assert "--import" in first and "there is no file mine.py" in second


@pytest.mark.parametrize("idle", [0, 1])
@pytest.mark.parametrize("compiled", [True, False])
def test_the_policy_serves_a_simultaneous_game_with_idle_players(idle, compiled):
    game = pyspiel.load_game(f"rounds_of_chicken(rounds=4,idle={idle})")
    simulator = teegta.GameSimulator(game, compiled=compiled)
    policy = teegta.run_psro(simulator, total_samples=30, iterations=1).policy
    in_turn = helpers.value(pyspiel.convert_to_turn_based(game), policy)
    assert in_turn.sum() > 0
    at_once = expected_game_score.policy_value(game.new_initial_state(), policy)
    assert at_once == pytest.approx(in_turn)


def test_a_game_without_information_states_uses_its_history():
    game = pyspiel.load_game("catch(rows=4,columns=3)")
    assert not game.get_type().provides_information_state_string
    policy = teegta.run_psro(game, oracle="planner", total_samples=2000).policy
    assert helpers.value(game, policy) == pytest.approx([1])
    with pytest.raises(teegta.InputError, match="information state strings"):
        teegta.compare(game)


def test_so_does_a_simultaneous_one():
    game = pyspiel.load_game("repeated_game(stage_game=matrix_pd(),num_repetitions=2)")
    policy = teegta.run_psro(game, noise_variance=0).policy
    value = expected_game_score.policy_value(game.new_initial_state(), policy)
    assert value == pytest.approx([2, 2])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["breakthrough(rows=5,columns=3)", "pig(winscore=5)"])
def test_such_a_game_may_be_too_large_to_list(name):
    policy = teegta.run_psro(name, **FEW).policy
    state = pyspiel.load_game(name).new_initial_state()
    assert sum(policy.action_probabilities(state).values()) == pytest.approx(1)


PICKLED = ["kuhn_poker", "g.efg", "g.nfg", "zerosum(game=efg_game(filename=g.efg))"]
PICKLED += ["rounds_of_chicken(rounds=2)", helpers.GAME1]


def test_results_policies_and_games_unpickle_in_another_process():
    results = [teegta.run_psro(name, **FEW) for name in [*PICKLED, LONG]]
    policies = [result.policy for result in results[:-1]]
    policies += [teegta.solve("g.efg"), teegta.solve(results[1].model.as_game())]
    coarse = teegta.coarsen("g.efg", "none")
    policies += [teegta.solve(coarse), coarse.to_coarse_policy(policies[1])]
    values = [helpers.value(each.game, each).tolist() for each in policies]
    Path("all").write_bytes(pickle.dumps((results, policies)))
    for name in ("g.efg", "g.nfg"):
        Path(name).unlink()
    script = """
import pickle
from open_spiel.python.algorithms.expected_game_score import policy_value
results, policies = pickle.loads(pickle.dumps(pickle.load(open("all", "rb"))))
print([policy_value(p.game.new_initial_state(), [p, p]).tolist() for p in policies])
large = results[-1]
state = large.policy.game.new_initial_state()
while not state.is_terminal():
    state.apply_action(min(large.policy.action_probabilities(state)))
print(len(large.model.as_efg()))
"""
    lines = python("-c", script).stdout.splitlines()
    assert lines == [str(values), str(len(results[-1].model.as_efg()))]


def test_a_game_that_cannot_be_made_again_is_refused_at_dumps(capfd):
    policy = teegta.solve(pyspiel.load_efg_game(pyspiel.get_kuhn_poker_efg_data()))
    with pytest.raises(pickle.PicklingError, match="cannot be made again"):
        pickle.dumps(policy)
    assert not capfd.readouterr().err


def test_written_files_are_ascii_and_as_game_keeps_the_names():
    model = teegta.run_psro(Path("g.efg"), out="out").model
    assert "<U+00E9>t<U+00E9>" in Path("out/model.efg").read_text("ascii")
    state = model.as_game().new_initial_state()
    assert "été" in map(state.action_to_string, state.legal_actions())


def test_a_run_on_a_file_resumes_from_elsewhere_and_not_on_another_file(monkeypatch):
    assert main(["run", "--game=g.efg", "--iterations=0"]) == 0
    monkeypatch.chdir("runs")
    result = teegta.run_psro(out="g-1", resume=True, iterations=5)
    assert exploitability.nash_conv(result.policy.game, result.policy) < 0.1
    assert teegta.load("g-1").model.plays == result.model.plays
    monkeypatch.chdir("..")
    teegta.run_psro("efg_game(filename=g.efg)", out="runs/g-1", resume=True)
    Path("h.efg").write_text(EFG.replace("{ 2 0 }", "{ 3 0 }"), "utf-8")
    with pytest.raises(teegta.InputError, match="cannot resume"):
        teegta.run_psro("h.efg", out="runs/g-1", resume=True)
    shutil.copy("h.efg", "g.efg")
    with pytest.raises(teegta.InputError, match="has changed since"):
        teegta.run_psro(out="runs/g-1", resume=True)


def test_a_run_that_succeeds_prints_no_exception(capfd):
    parameters = {"betting": "limit", "numRounds": 1, "firstPlayer": "1"}
    parameters |= {"raiseSize": "1", "maxRaises": "1", "blind": "1 1", "numSuits": 1}
    parameters |= {"numRanks": 3, "numBoardCards": "0"}
    game = pyspiel.load_game("universal_poker", parameters)
    result = teegta.run_psro(game, out="out", **FEW)
    assert pickle.loads(pickle.dumps(result)).policy.game.num_players() == 2
    assert "exception" not in capfd.readouterr().err


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_gets_a_warning(number, monkeypatch):
    def refuse(*_):
        raise OSError(number, "no such thing here")

    teegta.run_psro("kuhn_poker", out="out", iterations=0)
    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.warns(UserWarning, match="has no locks .flock: no such thing"):
        result = teegta.run_psro(out="out", resume=True, iterations=1)
    assert result.metrics[-1]["iteration"] == 1
