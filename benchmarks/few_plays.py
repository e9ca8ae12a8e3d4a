"""Plays that are few, slow and unreliable."""

import asyncio
import collections
import concurrent.futures
import multiprocessing
import random
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import openspiel_teegta as teegta

from .common import in_parallel, mean_text, print_table
from .role_games import Congestion
from .small_games import Matrix, Signal, fit_loop

_TOTAL, _CONCURRENCY = 300, 16
_GAMES: dict[str, Any] = {
    "5 by 5": Matrix,
    "5 by 5, zero-sum": lambda seed: Matrix(seed, is_zero_sum=True),
    "Game 1's shape": Signal,
    "20 drivers": lambda seed: Congestion(seed, 20),
}
_ASK = """import sys, time, openspiel_teegta as teegta
started = time.perf_counter()
study = teegta.Study(sys.argv[1])
for _ in range(2):
    study.ask(16)
    print(time.perf_counter() - started)
    started = time.perf_counter()"""
_KILLED = """import sys, time, openspiel_teegta as teegta
from benchmarks.small_games import Signal
def simulate(strategies, rng):
    with open(sys.argv[1] + "/paid", "a") as log:
        log.write(f"{rng.integers(2**60)}\\n")
    time.sleep(0.1)
    return Signal(0)(strategies, rng)
teegta.run_psro(simulate, structure=Signal(0).structure, total_samples=1200,
    concurrency=int(sys.argv[2]), out=sys.argv[1] + "/run", resume=True)"""


def _regret(game: Any, result: Any) -> float:
    with warnings.catch_warnings(action="ignore"):
        if isinstance(game, Congestion):
            return game.judge(result.policy)[1]
        return game.regret(result.policy)


def _by(how: str, title: str, seed: int) -> float:
    warnings.simplefilter("ignore")
    game = _GAMES[title](seed)
    settings: Any = {"structure": game.structure, "total_samples": _TOTAL, "seed": seed}
    if how.isdigit():
        return _regret(game, teegta.run_psro(game, **settings, concurrency=int(how)))
    if how != "study":
        return _regret(game, fit_loop(game, _TOTAL, seed, how, 25))
    with tempfile.TemporaryDirectory() as folder:
        teegta.Study(folder, **settings)
        while plays := teegta.Study(folder).ask(_CONCURRENCY):
            for play in random.Random(seed).sample(plays, len(plays)):
                outcome = game(play.strategies, np.random.default_rng(play.seed))
                teegta.Study(folder).tell(play.id, *outcome)
        return _regret(game, teegta.load(folder))


def small_budget(seed: int) -> None:
    """Mean true regret after 300 plays, over 100 instances, or 40 with roles."""

    def row(title: str) -> list[str]:
        seeds = range(seed, seed + (40 if "drivers" in title else 100))
        ways = ["1", "32", "study", *["mean", "learned"] * title.startswith("5")]
        found = (in_parallel(_by, [(how, title, s) for s in seeds]) for how in ways)
        return [title, *map(mean_text, found), *[""] * (5 - len(ways))]

    header = [
        "`run_psro`",
        "Concurrency 32",
        "`Study`",
        "`fit` loop, `mean`",
        "`learned`",
    ]
    print_table(["Game", *header], map(row, _GAMES))


def _in_flight(kind: str, seed: int) -> list[str]:
    game: Any = Congestion(seed, 20) if kind == "Roles" else Signal(seed)
    spans = []

    def function(strategies: Any, rng: np.random.Generator) -> Any:
        started = time.perf_counter()
        time.sleep(rng.uniform(0.5, 1.5))
        spans.append((started, time.perf_counter()))
        return game(strategies, rng)

    async def coroutine(strategies: Any, rng: np.random.Generator) -> Any:
        started = time.perf_counter()
        await asyncio.sleep(rng.uniform(0.5, 1.5))
        spans.append((started, time.perf_counter()))
        return game(strategies, rng)

    settings: Any = {"total_samples": _TOTAL, "concurrency": _CONCURRENCY, "seed": seed}
    simulator, started = coroutine if "async" in kind else function, time.perf_counter()
    teegta.run_psro(simulator, structure=game.structure, **settings)
    whole, (starts, ends) = time.perf_counter() - started, np.array(spans).T
    busy = (ends - starts).sum()
    return [kind, f"{busy / (ends.max() - starts.min()):.1f}", f"{busy / whole:.1f}"]


def in_flight(seed: int) -> None:
    """300 plays that sleep 0.5 to 1.5 s, at a concurrency of 16, in a new process."""

    def row(kind: str) -> list[str]:
        context = multiprocessing.get_context("spawn")
        with concurrent.futures.ProcessPoolExecutor(1, context) as pool:
            return pool.submit(_in_flight, kind, seed).result()

    header = ["Simulator", "In flight, first play to last", "Over the whole call"]
    print_table(header, map(row, ["A function", "An `async def`", "Roles"]))


def failing_plays(seed: int) -> None:
    """Runs of 300 calls of which 5% fail, and SIGKILL in a run of 1,200 slow plays."""

    def row(title: str, is_seeded: bool, **settings: Any) -> list[object]:
        game, luck, good = Signal(seed), random.Random(seed), collections.Counter[int]()

        def simulate(strategies: Any, rng: np.random.Generator) -> Any:
            mark = int(rng.integers(2**60))
            if (mark / 2**60 if is_seeded else luck.random()) < 0.05:
                raise ConnectionError
            good[mark] += 1
            return game(strategies, rng)

        settings |= {"total_samples": _TOTAL, "concurrency": _CONCURRENCY, "seed": seed}
        result = teegta.run_psro(simulate, structure=game.structure, **settings)
        failed = result.metrics[-1]["failed_plays"]
        return [
            title,
            good.total(),
            failed,
            result.model.plays,
            good.total() - len(good),
        ]

    print_table(
        ["Failures", "Good calls", "Failed calls", "In the model", "Made twice"],
        [
            row("At random, `retries=2`", False, retries=2, max_failures=0.1),
            row("By seed, `max_failures=0.1`", True, max_failures=0.1),
        ],
    )
    print()
    header = ["Concurrency", "Kills", "Plays repeated", "Most after one kill"]
    print_table(header, in_parallel(_killed, [(count, seed) for count in (4, 16)]))


def _killed(concurrency: int, seed: int) -> list[int]:
    rng, repeats = np.random.default_rng(seed), [0]
    with tempfile.TemporaryDirectory() as folder:
        (paid := Path(folder, "paid")).touch()
        command, status = [sys.executable, "-c", _KILLED, folder, str(concurrency)], -1
        while status:
            goal = len(paid.read_text().split()) + rng.integers(50, 250)
            with subprocess.Popen(command) as process:
                while process.poll() is None and len(paid.read_text().split()) < goal:
                    time.sleep(0.1 * rng.random())
                process.kill()
            status, marks = process.returncode, paid.read_text().split()
            assert status in (0, -9)
            repeats.append(len(marks) - len(set(marks)))
    return [concurrency, len(repeats) - 2, repeats[-1], int(np.diff(repeats).max())]


def ask_time(seed: int) -> None:
    """`ask(16)` after 1,000 plays of Game 1's shape."""
    game = Signal(seed)
    with tempfile.TemporaryDirectory() as folder:
        study = teegta.Study(folder, game.structure, seed=seed)
        for play in (play for _ in range(20) for play in study.ask(50)):
            study.tell(
                play.id, *game(play.strategies, np.random.default_rng(play.seed))
            )
        times = subprocess.check_output([sys.executable, "-c", _ASK, folder]).split()
    header = ["Seconds to open and ask, in a new process", "To ask again"]
    print_table(header, [[f"{float(each):.2f}" for each in times]])


def _finds_the_sixth(seed: int) -> bool:
    old, new = Matrix(seed), Matrix(seed, has_sixth=True)
    with tempfile.TemporaryDirectory() as folder:
        teegta.run_psro(
            old, structure=old.structure, total_samples=600, seed=seed, out=folder
        )
        settings: Any = {"total_samples": 100, "warm_start": folder, "seed": seed}
        result = teegta.run_psro(new, structure=new.structure, **settings)
    return result.policy("x", {})[5] > 0.5


def new_action(seed: int) -> None:
    """After 600 plays of a 5 by 5 game, 100 more with a better sixth action."""
    found = in_parallel(_finds_the_sixth, [(s,) for s in range(seed, seed + 40)])
    print_table(
        ["Runs", "In which the solution mostly plays it"], [[len(found), sum(found)]]
    )
