import itertools
import json
import re
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import openspiel_teegta as teegta
from benchmarks import game2_simulator, own_simulators
from openspiel_teegta.cli.main import main
from tests import helpers

EXAMPLES = Path(__file__).parents[2] / "examples"
PENNIES = {
    "players": ["a", "b"],
    "steps": [
        {"name": "secret"},
        {"name": "x", "player": "a", "actions": [0, 1]},
        {"name": "y", "player": "b", "actions": [0, 1]},
    ],
}
QUICK = {
    "iterations": 2,
    "samples_per_iteration": 20,
    "oracle_episodes": 20,
    "evaluation_samples": 10,
}


def pennies(strategies, rng):
    play = {"secret": rng.integers(2)}
    play["x"] = strategies["a"]("x", play)
    play["y"] = strategies["b"]("y", play)
    won = float(play["x"] == play["y"])
    return play, [won + rng.normal(0, 0.3), 1 - won]


def stored_plays(folder):
    return sum(len(np.load(path)["payoffs"]) for path in folder.glob("*/*.npz"))


@pytest.mark.slow(in_ci=0)
def test_game_2_as_a_function_does_about_as_well_as_the_pyspiel_game():
    settings = {"iterations": 6, "samples_per_iteration": 200, "oracle_episodes": 400}
    regrets = np.array(
        [
            [own_simulators.true_regret(f, s, **settings) for f in ("function", "game")]
            for s in range(8)
        ]
    )
    helpers.assert_mean_is(regrets[:, 0] - regrets[:, 1], 0, sigmas=3)
    assert np.median(regrets[:, 0]) < 1  # The first profile has about 8.


def test_a_program_gives_the_very_result_of_the_function_that_it_wraps():
    sources = [
        {"simulator": game2_simulator.simulator(1)},
        {"simulator_command": [sys.executable, game2_simulator.__file__, "1"]},
    ]
    function, program = (
        teegta.run_psro(structure=game2_simulator.STRUCTURE, **s, **QUICK)
        for s in sources
    )
    assert function.model.as_efg() == program.model.as_efg()
    assert (
        function.metrics[-1]["regret_lower_bound"]
        == program.metrics[-1]["regret_lower_bound"]
    )


@pytest.mark.skipif(not shutil.which("perl"), reason="needs Perl")
def test_the_perl_example_finds_the_inspection_games_equilibrium():
    samples = 3000
    result = teegta.run_psro(
        simulator_command=["perl", EXAMPLES / "inspection" / "inspection.pl"],
        structure=EXAMPLES / "inspection" / "inspection.toml",
        strategies=[
            [lambda step, seen: "legal", lambda step, seen: "contraband"],
            [lambda step, seen: "wave through", lambda step, seen: "search"],
        ],
        samples_per_profile=samples,
    )
    # The smuggler is indifferent when 3 - 7 * 0.7 * p = 0.5.
    searched = result.policy("check", {"dog": "barks"})["search"]
    assert searched == pytest.approx(2.5 / 4.9, abs=4.5 * 0.35 / np.sqrt(samples))
    assert result.metrics[-1]["samples"] == 4 * samples
    assert result.stop_reason == "fixed_strategies"


def test_a_strategy_is_shown_only_what_its_player_sees():
    shown = []

    def spy(step, seen):
        shown.append(seen)
        return 0

    teegta.run_psro(
        pennies,
        structure=PENNIES,
        strategies={"a": [spy], "b": [spy]},
        samples_per_profile=9,
    )
    assert shown and not any(shown)


def test_fixed_strategies_serve_a_pyspiel_game_too():
    always = [lambda state, a=a: a for a in range(3)]
    result = teegta.run_psro(
        "matrix_rps", strategies=[always, always], noise_variance=0
    )
    assert result.metrics[-1]["regret"] < 1e-9


def test_legal_actions_may_depend_on_the_play():
    structure = {
        "players": ["a"],
        "steps": [{"name": n, "player": "a", "actions": [1, 2, 3]} for n in "xy"],
    }

    def no_repeat(strategies, rng):
        x = strategies["a"]("x", {})
        y = strategies["a"]("y", {}, [n for n in (1, 2, 3) if n != x])
        return {}, [2 * x + y]

    result = teegta.run_psro(
        no_repeat, structure=structure, **QUICK | {"oracle_episodes": 300}
    )
    assert result.policy("y", {"x": 3}) == {1: 0, 2: 1}


@pytest.mark.slow(in_ci=0)
def test_the_lower_bounds_interval_covers_the_gain_and_all_plays_are_counted():
    """At any pure profile of matching pennies, the loser gains exactly 1."""
    calls, ends = itertools.count(), []

    def noisy(strategies, rng):
        next(calls)
        play, payoffs = pennies(strategies, rng)
        return play, payoffs + rng.normal(0, 0.3, 4).reshape(2, 2)[
            play["x"] ^ play["y"]
        ]

    settings = {"iterations": 0, "samples_per_iteration": 1, "oracle_episodes": 100}
    for seed in range(150):
        row = teegta.run_psro(
            noisy, structure=PENNIES, evaluation_samples=20, seed=seed, **settings
        ).metrics[0]
        ends.append([row["regret_lower_bound_low"], row["regret_lower_bound_high"]])
    low, high = np.transpose(ends)
    helpers.assert_covers((low <= 1) & (high >= 1))
    # It allows for the choice of who switches, which costs about one standard error.
    assert low.mean() > 1 - 3.5 * np.sqrt(2 * 0.3**2 / 20)
    assert row["regret"] is None
    assert next(calls) == 150 * (
        row["samples"] + row["oracle_episodes"] + row["evaluation_plays"]
    )


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda s: 1 / 0, r"raised ZeroDivisionError.*test_outside\.py, line"),
        (lambda s: sys.exit(3), "raised SystemExit"),
        (lambda s: time.sleep(60), "longer than the timeout of 1 s"),
        (lambda s: None, "must return"),
        (lambda s: ({}, [1]), "a payoff to each"),
        (lambda s: ({}, [1, np.nan]), "payoff is nan"),
        (lambda s: ({"secert": 1}, [1, 1]), "not one of the steps"),
        (lambda s: ({"x": 1}, [1, 1]), "without asking"),
        (lambda s: ({"x": 1 - s["a"]("x", {})}, [1, 1]), "another move"),
        (lambda s: s["b"]("x", {}), "wrong player"),
        (lambda s: [s["a"]("x", {}), s["a"]("x", {})], "twice"),
        (lambda s: s["a"]("x", {}, [0]), "different actions"),
    ],
)
def test_a_failing_function_is_named_and_the_plays_are_kept(fault, cause, tmp_path):
    calls, draws = itertools.count(), []

    def fails_at_the_eighth(strategies, rng):
        if next(calls) < 7:
            return pennies(strategies, rng)
        draws.append(rng.random())
        return fault(strategies)

    with pytest.raises(teegta.SimulatorError, match=cause) as caught:
        teegta.run_psro(
            fails_at_the_eighth, structure=PENNIES, timeout=1, out=tmp_path, **QUICK
        )
    seed = re.search(
        r"profile \[0, 0\] of iteration 0 with seed (\d+)", str(caught.value)
    )[1]
    assert draws == [np.random.default_rng(int(seed)).random()]
    assert stored_plays(tmp_path) == 7


def test_an_event_that_is_withheld_from_a_move_is_caught():
    structure = json.loads(json.dumps(PENNIES))
    structure["steps"][1]["sees"] = ["secret"]

    def forgetful(strategies, rng):
        return {"secret": 1, "x": strategies["a"]("x", {})}, [0, 0]

    with pytest.raises(teegta.SimulatorError, match=r"sees \['secret'\] at 'x'"):
        teegta.run_psro(forgetful, structure=structure)


PROGRAM = """
import json, os, sys, time
count = 0
for line in sys.stdin:
    for seed in json.loads(line)["seeds"]:
        count += 1
        if count == {failing}:
            {fault}
        print(json.dumps({{"payoffs": [1, 2]}}), flush=True)
"""


@pytest.mark.parametrize(
    ("failing", "fault", "cause"),
    [
        (8, "sys.exit(3)", "exited with status 3"),
        (8, "os.kill(os.getpid(), 9)", "killed by signal 9"),
        (8, "time.sleep(60)", "longer than the timeout"),
        (8, "print('debugging')", "'debugging', which is not a JSON object"),
        (8, "print('x' * 3_000_000)", "a line of more than"),
        (8, "print(json.dumps({'step': 'z'}))", "not one of the steps"),
        (25, "sys.exit(3)", "player 0's response to solution 0"),
    ],
)
def test_a_failing_program_gets_one_message(failing, fault, cause, tmp_path, capsys):
    (tmp_path / "my sim.py").write_text(PROGRAM.format(failing=failing, fault=fault))
    flags = [
        f"--simulator_command={sys.executable} '{tmp_path / 'my sim.py'}'",
        f"--structure={EXAMPLES / 'inspection' / 'inspection.toml'}",
        f"--out={tmp_path}",
    ]
    assert main(["run", *flags, "--timeout=3", "--samples_per_iteration=20"]) == 1
    message = capsys.readouterr().err.splitlines()[-1]
    assert cause in message
    assert "with seed" in message
    assert stored_plays(tmp_path) == failing - 1


MARKET = f"--structure={EXAMPLES}/market/market.toml"
SIMULATOR = f"--simulator={EXAMPLES}/market/market.py:simulate"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([SIMULATOR], "needs a structure"),
        (["--game=kuhn_poker", MARKET], "not a game"),
        (["--game=kuhn_poker", SIMULATOR, MARKET], "exactly one"),
        (["--simulator=market.py", MARKET], "file.py:name"),
        (["--simulator=nothing.py:f", MARKET], "no file"),
        (["--simulator=no_such_module:f", MARKET], "No module named"),
        (["--simulator=json:nothing", MARKET], "defines no 'nothing'"),
        (["--simulator=math:pi", MARKET], "not callable"),
        (["--simulator_command=./no_such_program", MARKET], "cannot start"),
        (
            [SIMULATOR, f"--structure={EXAMPLES}/../tests/data/worked_example.toml"],
            "'actions'",
        ),
        ([SIMULATOR, MARKET, "--oracle=exact"], "reads the true game"),
        ([SIMULATOR, MARKET, "--noise_variance=1"], "has its own"),
        ([SIMULATOR, MARKET, "--events=none"], "cannot be left out"),
        ([SIMULATOR, MARKET, "--timeout=0"], "timeout"),
        ([SIMULATOR, MARKET, "--strategies=math:pi"], "a list of functions"),
        (
            [SIMULATOR, MARKET, "--strategies=math:pi", "--oracle=qlearning"],
            "place of an oracle",
        ),
    ],
)
def test_bad_flags_get_one_line_and_no_folder(flags, cause, tmp_path, capsys):
    assert main(["run", *flags, f"--out={tmp_path / 'out'}"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()


def test_plays_survive_a_failing_fixed_strategy_and_an_interrupt(tmp_path):
    good, bad = (lambda step, seen: 0), (lambda step, seen: 1 / 0)
    with pytest.raises(
        teegta.SimulatorError, match=r"\[1, 0\].*strategy 1 of a failed"
    ):
        teegta.run_psro(
            pennies,
            structure=PENNIES,
            strategies=[[good, bad], [good]],
            samples_per_profile=9,
            out=tmp_path / "1",
        )
    assert stored_plays(tmp_path / "1") == 9
    calls = itertools.count()

    def interrupted(strategies, rng):
        if next(calls) == 5:
            raise KeyboardInterrupt
        return pennies(strategies, rng)

    with pytest.raises(KeyboardInterrupt):
        teegta.run_psro(interrupted, structure=PENNIES, out=tmp_path / "2")
    assert stored_plays(tmp_path / "2") == 5


def test_an_outcome_that_could_not_be_stored_is_refused():
    def simulate(strategies, rng):
        play, payoffs = pennies(strategies, rng)
        return play | {"secret": Path("heads")}, payoffs

    with pytest.raises(teegta.SimulatorError, match="neither text nor a number"):
        teegta.run_psro(simulate, structure=PENNIES, **QUICK)
