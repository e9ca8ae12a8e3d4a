"""Plays that are slow, run side by side, and fail."""

import asyncio
import collections
import csv
import random
import signal
import subprocess
import sys
import threading
import time

import pytest

import openspiel_teegta as teegta
from benchmarks.env_games import Kuhn
from benchmarks.small_games import Matrix
from tests.roles import crowd
from tests.study import weather
from tests.study.test_study import KINDS

pytestmark = pytest.mark.filterwarnings("ignore:.*unvisited leaves")
GAME = Matrix(0)
SMALL = {"structure": GAME.structure, "total_samples": 120}
PROGRAM = """import json, os, sys
for line in sys.stdin:
    for seed in json.loads(line)["seeds"]:
        for step in "xy":
            print(json.dumps({"step": step}), flush=True)
            input()
        if seed % 10 == 0:
            os._exit(3)
        print(json.dumps({"observations": {}, "payoffs": [seed % 7, 1]}), flush=True)
"""
KILLED = """import os, sys, time
import openspiel_teegta as teegta
from benchmarks.small_games import Matrix
def simulate(strategies, rng):
    time.sleep(0.02)
    with open("paid", "a") as log:
        log.write(f"{rng.integers(2**60)}\\n")
    if os.path.getsize("paid") > int(sys.argv[1]):
        os.kill(os.getpid(), 9)
    return Matrix(0)(strategies, rng)
teegta.run_psro(simulate, structure=Matrix(0).structure, total_samples=150,
    concurrency=4, out="run", resume=True, oracle=sys.argv[2])
"""


def seed_of(rng):
    return rng.bit_generator.seed_seq.entropy


def rows(result):
    return [row | {"seconds": 0} for row in result.metrics]


@pytest.mark.parametrize("kind", KINDS)
def test_the_order_in_which_plays_finish_changes_nothing(kind):
    user, settings = KINDS[kind]

    def run(seed):
        delays = random.Random(seed)

        def simulate(strategies, rng):
            time.sleep(delays.random() * 0.01)
            return user.simulate(strategies, rng)

        more = {"total_samples": 100, "concurrency": 6}
        return teegta.run_psro(simulate, structure=user.STRUCTURE, **settings, **more)

    assert rows(run(1)) == rows(run(2))


def test_a_concurrency_of_16_gives_the_run_of_1():
    settings = SMALL | {"total_samples": 300}
    one, many = (teegta.run_psro(GAME, **settings, concurrency=n) for n in (1, 16))
    assert rows(one) == rows(many)


def test_so_many_plays_are_in_flight_and_no_more():
    barrier, lock, state = threading.Barrier(8), threading.Lock(), collections.Counter()

    def simulate(strategies, rng):
        with lock:
            state.update(now=1, calls=1)
            state["most"], is_early = (
                max(state["most"], state["now"]),
                state["calls"] <= 8,
            )
        if is_early:
            barrier.wait(20)
        time.sleep(0.006)
        with lock:
            state["now"] -= 1
        return GAME(strategies, rng)

    teegta.run_psro(simulate, **SMALL, concurrency=8)
    assert (state["most"], state["calls"]) == (8, 120)


def test_an_async_def_has_one_event_loop_and_the_result_of_a_function():
    loops = set()

    async def simulate(strategies, rng):
        loops.add(asyncio.get_running_loop())
        await asyncio.sleep(0.002)
        return GAME(strategies, rng)

    results = (teegta.run_psro(f, **SMALL, concurrency=4) for f in (simulate, GAME))
    assert rows(next(results)) == rows(next(results)) and len(loops) == 1


def test_later_plays_start_while_a_straggler_is_out():
    started, others = [], threading.Event()

    def simulate(strategies, rng):
        started.append(mine := object())
        if mine is started[0]:
            assert others.wait(20)
        elif len(started) >= 8:
            others.set()
        time.sleep(0.006)
        return GAME(strategies, rng)

    assert teegta.run_psro(simulate, **SMALL, concurrency=4).model.plays == 120


def test_an_environment_plays_side_by_side():
    results = [
        teegta.run_psro(env=Kuhn, total_samples=400, concurrency=3) for _ in "ab"
    ]
    assert rows(results[0]) == rows(results[1])


@pytest.mark.parametrize("retries", [0, 1])
def test_an_environments_first_plays_may_fail_too(retries):
    resets = []

    class Flaky(Kuhn):
        def reset(self, seed=None, options=None):
            resets.append(seed)
            if len(resets) in (3, 9, 12, 100):
                raise ConnectionError
            return super().reset(seed, options)

    settings = {"total_samples": 300, "retries": retries, "max_failures": 0.05}
    result = teegta.run_psro(env=Flaky, **settings)
    assert result.metrics[-1]["failed_plays"] == 4 and len(resets) <= 300
    assert len(result.failures) == 4 * (not retries)


def hang(*_):
    time.sleep(2)


async def hang_async(*_):
    await asyncio.sleep(60)


@pytest.mark.parametrize("concurrency", [1, 4])
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: ({}, [float("nan"), 0]), "nan"),
        (lambda: ({"x": 17}, [0, 0]), "'17' is not one of"),
        (sys.exit, "SystemExit"),
        (hang, "0.3"),
        (hang_async, "0.3"),
    ],
)
def test_every_kind_of_failure_is_stored(fault, cause, concurrency, tmp_path):
    failed = {}

    def simulate(strategies, rng):
        outcome = GAME(strategies, rng)
        if seed_of(rng) % 16:
            return outcome
        failed[seed_of(rng)] = True
        return fault()

    settings = SMALL | {"total_samples": 40, "timeout": 0.3, "max_failures": 0.3}
    result = teegta.run_psro(
        simulate, **settings, concurrency=concurrency, out=tmp_path
    )
    # On a busy machine a good play may time out too.
    own = [row for row in result.failures if row["seed"] in failed]
    assert len(own) == len(failed) > 0
    assert all(cause in row["cause"] and set(row["moves"]) == {"x", "y"} for row in own)
    assert result.model.plays + len(result.failures) == 40
    stored = list(csv.DictReader((tmp_path / "failures.csv").read_text().splitlines()))
    assert [int(row["seed"]) for row in stored] == [
        row["seed"] for row in result.failures
    ]
    assert teegta.load(tmp_path).failures == result.failures
    assert "failed plays" in (tmp_path / "report.html").read_text()


def test_a_dead_program_is_started_again():
    command = [sys.executable, "-c", PROGRAM]
    result = teegta.run_psro(
        simulator_command=command, **SMALL, max_failures=0.3, concurrency=3
    )
    assert {row["seed"] % 10 for row in result.failures} == {0}
    assert result.model.plays + len(result.failures) == 120


@pytest.mark.parametrize("user", [weather, crowd])
@pytest.mark.parametrize("concurrency", [1, 4])
def test_retries_stay_within_the_total_and_repeat_no_good_play(user, concurrency):
    tries, good = collections.Counter(), []

    def simulate(strategies, rng):
        tries[seed := seed_of(rng)] += 1
        if seed % 12 == 0 and tries[seed] == 1:
            raise ConnectionError("429")
        good.append(seed)
        return user.simulate(strategies, rng)

    settings = {"total_samples": 120, "retries": 2, "concurrency": concurrency}
    result = teegta.run_psro(simulate, structure=user.STRUCTURE, **settings)
    assert result.failures == [] and 115 <= tries.total() <= 120
    assert len(good) == len(set(good)) == result.model.plays
    assert result.metrics[-1]["failed_plays"] == tries.total() - len(good) > 0


def test_a_failure_ends_the_run_and_going_on_repeats_no_good_play(tmp_path):
    good = []

    def simulate(strategies, rng):
        if seed_of(rng) % 20 == 0:
            raise ValueError("always")
        good.append(seed_of(rng))
        return GAME(strategies, rng)

    settings = SMALL | {"out": tmp_path, "resume": True}
    with pytest.raises(teegta.SimulatorError, match="set retries or max_failures"):
        teegta.run_psro(simulate, **settings)
    with pytest.raises(teegta.SimulatorError, match=r"max_failures=0\.01 allows"):
        teegta.run_psro(simulate, **settings, max_failures=0.01)
    result = teegta.run_psro(simulate, **settings, max_failures=0.2)
    assert len(good) == len(set(good)) == result.model.plays


@pytest.mark.slow(in_ci=3)
@pytest.mark.parametrize(
    "change", [{"total_samples": 200}, {"retries": 2}, {"concurrency": 8}]
)
@pytest.mark.parametrize("user", [weather, crowd])
def test_going_on_with_other_limits_repeats_no_seed(user, change, tmp_path):
    seeds, is_broken = [], True

    def simulate(strategies, rng):
        if is_broken and len(seeds) == 22:
            raise OSError
        seeds.append(seed_of(rng))
        return user.simulate(strategies, rng)

    settings = {"structure": user.STRUCTURE, "total_samples": 100, "out": tmp_path}
    with pytest.raises(teegta.SimulatorError):
        teegta.run_psro(simulate, **settings)
    is_broken = False
    result = teegta.run_psro(simulate, **settings | change, resume=True)
    assert len(set(seeds)) == len(seeds) == result.model.plays


def test_a_run_whose_every_play_fails_says_why(tmp_path):
    with pytest.raises(teegta.SimulatorError, match=r"ZeroDivisionError.*have failed"):
        teegta.run_psro(lambda *_: 1 / 0, **SMALL, max_failures=1, out=tmp_path)
    assert "ZeroDivisionError" in (tmp_path / "failures.csv").read_text()


def test_q_learning_goes_on_past_failures():
    def simulate(strategies, rng):
        outcome = GAME(strategies, rng)
        return outcome if seed_of(rng) % 20 else None

    settings = {"oracle": "qlearning", "iterations": 2, "max_failures": 0.2}
    row = teegta.run_psro(
        simulate, **SMALL | {"total_samples": 300}, **settings
    ).metrics[-1]
    kinds = ("samples", "oracle_episodes", "evaluation_plays", "failed_plays")
    assert row["failed_plays"] and 280 <= sum(map(row.get, kinds)) <= 300


@pytest.mark.parametrize("is_uneven", [False, True])
def test_the_verdict_says_if_a_move_fails_far_more_often(is_uneven):
    def simulate(strategies, rng):
        x, y = strategies["a"]("x", {}), strategies["b"]("y", {})
        if rng.random() < ((0.5 if x == 2 else 0.02) if is_uneven else 0.1):
            raise TimeoutError
        return {}, [rng.normal() + (x == 2), rng.normal() + (y == 1)]

    result = teegta.run_psro(
        simulate, **SMALL | {"total_samples": 300}, max_failures=0.6
    )
    assert ("failed far more often" in result.verdict) == is_uneven
    assert ("'2' at 'x' failed" in result.verdict) == is_uneven


def test_ctrl_c_keeps_what_has_come_back(tmp_path):
    good, sent = [], threading.Event()

    def simulate(strategies, rng):
        time.sleep(0.01)
        good.append(seed_of(rng))
        if len(good) >= 50 and not sent.is_set():
            sent.set()
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return GAME(strategies, rng)

    settings = SMALL | {"out": tmp_path, "resume": True, "concurrency": 4}
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            teegta.run_psro(simulate, **settings)
    finally:
        signal.signal(signal.SIGINT, before)
    result = teegta.run_psro(simulate, **settings)
    assert len(set(good)) == 120 and len(good) <= 124
    assert rows(result) == rows(teegta.run_psro(GAME, **SMALL, concurrency=4))


@pytest.mark.slow(in_ci=1)
@pytest.mark.parametrize("oracle", ["planner", "qlearning"])
def test_each_sigkill_repeats_at_most_the_plays_in_flight(
    oracle, tmp_path, monkeypatch
):
    monkeypatch.setenv("PYTHONPATH", ":".join(sys.path))
    for size, status in ((700, -9), (1900, -9), (10**6, 0)):
        command = [sys.executable, "-c", KILLED, str(size), oracle]
        assert subprocess.run(command, cwd=tmp_path).returncode == status
    paid = (tmp_path / "paid").read_text().split()
    assert 0 < len(paid) - len(teegta.Study(tmp_path / "run").plays()) <= 2 * 4


def test_a_small_budget_has_only_plays_that_the_model_sees():
    result = teegta.run_psro(GAME, **SMALL)
    assert result.model.plays == 120 and result.metrics[-1]["regret_high"] is not None


@pytest.mark.parametrize("kind", KINDS)
def test_no_two_plays_share_a_seed(kind):
    (user, settings), seeds = KINDS[kind], []

    def simulate(strategies, rng):
        seeds.append(seed_of(rng))
        return user.simulate(strategies, rng)

    teegta.run_psro(simulate, structure=user.STRUCTURE, total_samples=200, **settings)
    assert len(set(seeds)) == len(seeds) == 200


def test_raising_the_total_alone_goes_on(tmp_path):
    teegta.run_psro(GAME, **SMALL, out=tmp_path)
    assert (
        teegta.run_psro(GAME, total_samples=200, out=tmp_path, resume=True).model.plays
        == 200
    )
