import functools
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import openspiel_teegta as teegta
from benchmarks.env_games import Kuhn, kuhn_regret, returns
from openspiel_teegta.cli.main import main
from tests import helpers
from tests.environments import toys

SMALL = {"total_samples": 500, "iterations": 3}
KINDS = {
    "tree": {"env": Kuhn},
    "normal form": {"env": Kuhn, "model": "normal_form"},
    "networks": {"env": toys.Sign},
    "networks and a table": {"env": Kuhn, "oracle": "fitted"},
    "policies": {
        "env": toys.Weather,
        "policies": toys.WEATHER,
        "signal": toys.forecast,
    },
    "whole policies": {"env": Kuhn, "policies": toys.CONSTANT, "model": "normal_form"},
    "trained edges": {
        "env": Kuhn,
        "policies": toys.CONSTANT,
        "signal": toys.card,
        "oracle": "fitted",
    },
}


def plays(result):
    last = result.metrics[-1]
    return last["samples"] + last["oracle_episodes"] + last["evaluation_plays"]


def untimed(result):
    return [row | {"seconds": 0} for row in result.metrics]


@pytest.mark.slow(in_ci=0)
def test_kuhn_poker_as_an_environment_gets_the_games_regret_and_an_honest_bound():
    settings, gaps = {"total_samples": 1500, "iterations": 6}, []
    for seed in range(6):
        env = teegta.run_psro(env=functools.partial(Kuhn, 0.1), seed=seed, **settings)
        game = teegta.run_psro("kuhn_poker", oracle="planner", seed=seed, **settings)
        regret = kuhn_regret(env.policy)
        assert regret <= env.metrics[-1]["regret_high"] < 0.2
        gaps.append(regret - game.metrics[-1]["regret"])
    helpers.assert_mean_is(gaps, 0, sigmas=3)


def test_masks_in_info_leavers_rewards_on_the_way_and_own_history_all_count():
    before = toys.Leaver.resets
    result = teegta.run_psro(env=toys.Leaver, **SMALL)
    assert toys.Leaver.resets - before == plays(result) == 500
    assert [result.metrics[-1][f"payoff_{p}"] for p in (0, 1)] == pytest.approx([3, 1])
    assert toys.mean_returns(toys.Leaver(), result) == pytest.approx([3, 1])
    assert result.policy("b", 1, legal=[5, 6]) == pytest.approx({5: 0, 6: 1})
    with pytest.warns(UserWarning, match="no play has met"):
        assert sum(result.policy("b", 3).values()) == pytest.approx(1)


@pytest.mark.parametrize("oracle", ["planner", "fitted"])
def test_an_agent_remembers_what_it_saw_while_it_sat_out(oracle):
    result = teegta.run_psro(env=toys.Waiter, oracle=oracle, **SMALL)
    assert toys.mean_returns(toys.Waiter(), result)[0] > 0.9
    waited = {"observation": 1, "action_mask": [0, 0]}
    assert result.policy("a", waited, None, 2)[1] > 0.9


@pytest.mark.parametrize("env", [toys.Inbox, toys.Hasty])
def test_an_environments_quirks_leave_the_game_as_it_is(env):
    assert kuhn_regret(teegta.run_psro(env=env, **SMALL).policy) < 0.3  # Uniform: 0.92.


def test_real_observations_go_to_networks_which_generalise():
    before = toys.Sign.resets
    result = teegta.run_psro(env=toys.Sign, total_samples=1200, iterations=6)
    assert toys.Sign.resets - before == plays(result) <= 1200
    assert result.metrics[-1]["solved_by"] == "learning"
    assert result.metrics[-1]["regret_high"] is None
    assert toys.mean_returns(toys.Sign(), result).min() > 0.85
    assert result.policy("a", np.array([0.7]))[1] > 0.9
    with pytest.warns(UserWarning, match="tables learn little"):
        teegta.run_psro(env=toys.Sign, solver="dcfr", total_samples=60, iterations=1)


@pytest.mark.parametrize(
    ("env", "method"),
    [
        ("classic/rps-v2", "learning"),
        ("pettingzoo.classic.rps_v2:parallel_env", "learning"),
        ("classic/tictactoe-v3", "learning"),
        ("classic/connect_four-v3", "learning"),
        ("classic/leduc_holdem-v4", "dcfr"),
        ("mpe2.simple_speaker_listener_v4:parallel_env", "learning"),
    ],
)
def test_environments_that_we_did_not_write_run_from_one_command(env, method, tmp_path):
    total = 500 if method == "dcfr" else 40
    flags = [f"--env={env}", f"--total_samples={total}", "--iterations=1"]
    assert main(["run", *flags, f"--out={tmp_path}"]) == 0
    assert teegta.load(tmp_path).metrics[-1]["solved_by"] == method


def moves(result, kind):
    """Returns the payoffs of some plays by the result's agents."""
    env = KINDS[kind]["env"]()
    play = returns if isinstance(env, Kuhn) else toys.play_at_once
    return [
        play(env, {n: result.agent(n, seed) for n in env.possible_agents}, seed)
        for seed in range(20)
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_is_the_same_with_workers_after_a_stop_and_after_loading(kind, tmp_path):
    settings = KINDS[kind] | SMALL
    whole = teegta.run_psro(**settings)

    def stop(row):
        if row["iteration"] == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        teegta.run_psro(**settings, out=tmp_path, workers=2, progress=stop)
    resumed = teegta.run_psro(**settings, out=tmp_path, resume=True)
    loaded = teegta.load(tmp_path)
    assert untimed(whole) == untimed(resumed) == untimed(loaded)
    assert moves(whole, kind) == moves(resumed, kind) == moves(loaded, kind)
    assert whole.model.as_efg() == loaded.model.as_efg()


def test_a_stored_run_plays_in_a_process_without_pettingzoo(tmp_path):
    result = teegta.run_psro(env=toys.Sign, out=tmp_path, **SMALL)
    page = (tmp_path / "report.html").read_text()
    assert "networks alone" in page and "Empirical game" not in page
    program = f"""import sys, json
sys.modules["pettingzoo"] = sys.modules["gymnasium"] = None
import openspiel_teegta as teegta
print(json.dumps(teegta.load({str(tmp_path)!r}).policy("a", [0.1])[1]))"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True)
    assert json.loads(done.stdout) == result.policy("a", [0.1])[1], done.stderr


def test_a_finished_run_goes_on_and_counts_every_play(tmp_path):
    settings = {"env": toys.Sign, "policies": toys.CONSTANT, "oracle": "fitted"}
    before = toys.Sign.resets
    teegta.run_psro(**settings, out=tmp_path, **SMALL)
    more = {"total_samples": 900, "iterations": 5}
    result = teegta.run_psro(**settings, out=tmp_path, resume=True, **more)
    assert 800 < toys.Sign.resets - before == plays(result) <= 900
    with pytest.raises(teegta.InputError, match="made with other policies"):
        other = settings | {"policies": {"yes": toys.CONSTANT["yes"]}}
        teegta.run_psro(**other, out=tmp_path, resume=True)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"env": toys.Unseeded}, "ignores its seed"),
        ({"env": toys.Unseeded, "policies": toys.CONSTANT}, "ignores its seed"),
        ({"env": toys.Endless}, "never ends"),
        ({"env": toys.Endless, "timeout": 0.01}, "longer than the timeout"),
        (
            {"env": toys.Endless, "policies": toys.CONSTANT, "signal": lambda *_: "x"},
            "has not ended after 1,000 choices",
        ),
        (
            {"env": Kuhn, "policies": {"two": lambda *_: 2}},
            r"'two' of 'first' picked the illegal action 2 .* \[0, 1\]",
        ),
        (
            {"env": toys.Weather, "policies": {"far": lambda *_: [1.5]}},
            r"'far' of 'a' picked the illegal action \[1.5\], which is not in Box",
        ),
        (
            {"env": Kuhn, "policies": toys.CONSTANT, "signal": lambda *_: 1 / 0},
            "the signal raised ZeroDivisionError.*test_runs.py, line",
        ),
    ],
)
def test_a_failure_names_its_cause_and_the_seed(settings, cause):
    with pytest.raises(teegta.SimulatorError, match=rf"with seed \d+: .*{cause}"):
        teegta.run_psro(**settings)


def test_a_late_failure_keeps_the_plays_and_its_seed_repeats_it(tmp_path):
    with pytest.raises(
        teegta.SimulatorError, match="changed its agents: 'c'"
    ) as caught:
        teegta.run_psro(env=toys.Stranger, policies=toys.CONSTANT, out=tmp_path)
    assert "c" in toys.Stranger().reset(seed=caught.value.seed)[0]
    files = [*tmp_path.glob("batches/*.npz"), *tmp_path.glob("traces/*.npz")]
    assert sum(len(np.load(file)["payoffs"]) for file in files) > 0


def test_a_policy_that_raises_can_be_mended_and_the_run_resumed(tmp_path):
    def fragile(seen, legal, rng):
        assert rng.random() > 0.004
        return 1

    def sound(seen, legal, rng):
        return 1

    settings = {"env": Kuhn, "out": tmp_path, "total_samples": 900, "iterations": 2}
    with pytest.raises(teegta.SimulatorError, match=r"the policy 'yes' of .* raised"):
        teegta.run_psro(policies=toys.CONSTANT | {"yes": fragile}, **settings)
    mended = toys.CONSTANT | {"yes": sound}
    resumed = teegta.run_psro(policies=mended, resume=True, **settings)
    whole = teegta.run_psro(policies=mended, **settings | {"out": None})
    assert untimed(resumed) == untimed(whole)
    with pytest.raises(teegta.InputError, match=re.escape("load(folder, policies=")):
        teegta.load(tmp_path).agent("first")
    assert teegta.load(tmp_path, policies=mended).agent("first")([2, 0]) == 1


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"env": toys.Weather}, "continuous.*give policies"),
        (KINDS["policies"] | {"oracle": "fitted"}, "continuous.*no oracle"),
        ({"env": toys.Sign()}, "must be a function that returns"),
        ({"env": dict}, "must return a PettingZoo"),
        ({"env": "classic/absent-v1"}, "registry cannot make"),
        ({"env": toys.Sign, "game": "kuhn_poker"}, "exactly one of"),
        ({"env": toys.Sign, "signal": toys.card}, "give those"),
        ({"env": toys.Sign, "policies": [len]}, "must be a dict from names"),
        (
            {"env": toys.Sign, "policies": {"a": toys.CONSTANT}},
            r"agents are \['a', 'b'",
        ),
        ({"env": toys.Sign, "total_samples": 12}, "leaves nothing"),
        ({"env": toys.Sign, "oracle": "fitted", "sampling": "uniform"}, "no choice"),
        ({"env": toys.Sign, "oracle": "exact"}, "environment hides"),
        ({"env": toys.Sign, "noise_variance": 1}, "apply to a game"),
        ({"env": toys.Sign, "edges_per_iteration": 2}, "needs policies"),
        (
            {"game": "kuhn_poker", "policies": toys.CONSTANT},
            "policies is for an environment, not a game",
        ),
    ],
)
def test_bad_settings_are_refused_before_any_play(settings, cause):
    before = toys.Sign.resets + toys.Weather.resets
    with pytest.raises(teegta.InputError, match=cause):
        teegta.run_psro(**settings)
    assert toys.Sign.resets + toys.Weather.resets == before


@pytest.mark.parametrize("name", ["environment", "trained"])
def test_a_run_of_format_2_loads_and_goes_on(name, tmp_path):
    source = Path(__file__).parents[1] / "stored" / "2" / name
    folder = shutil.copytree(source, tmp_path / "run")
    result = teegta.load(folder)
    stored = json.loads((source / "policy.json").read_text())["players"][0]["[2 0]"]
    played = result.policy("first", [2, 0])
    assert {str(key): share for key, share in played.items()} == pytest.approx(stored)
    # A regression's last digit depends on the processor.
    now, then = (
        re.split(r"(-?\d+\.\d+)", text)
        for text in (result.model.as_efg(), (source / "model.efg").read_text())
    )
    assert now[::2] == then[::2]
    assert list(map(float, now[1::2])) == pytest.approx(list(map(float, then[1::2])))
    assert result.agent("first", 0)([2, 0]) in (0, 1)
    more = {"iterations": 2, "total_samples": 300}
    assert len(teegta.run_psro(out=folder, resume=True, **more).metrics) == 3
