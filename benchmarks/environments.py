"""PettingZoo environments, and whole policies as the tree's edges."""

import functools
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from . import env_games
from .common import in_parallel, mean_text, print_table, quiet_run
from .env_games import BARGAINING, Kuhn, against_mcts, kuhn_regret

_JUDGE_PLAYS = 8000
_COSTLY = """
import functools
from benchmarks.env_games import Kuhn

env = functools.partial(Kuhn, seconds=0.005)
POLICIES = {
    "pass": lambda seen, legal, rng: 0,
    "bet": lambda seen, legal, rng: 1,
    "coin": lambda seen, legal, rng: int(rng.random() < 0.5),
}


def signal(agent, seen, turn):
    return tuple(seen)
"""


def _kuhn(variance: float, seed: int) -> list[float]:
    settings = {"total_samples": 3000, "seed": seed}
    game = quiet_run(
        "kuhn_poker", oracle="planner", noise_variance=variance, **settings
    )
    env = quiet_run(env=functools.partial(Kuhn, variance), **settings)
    regret, top = kuhn_regret(env.policy), env.metrics[-1]["regret_high"]
    alike = quiet_run(
        env=functools.partial(Kuhn, variance, is_zero_sum=True), **settings
    )
    regrets = game.metrics[-1]["regret"], kuhn_regret(alike.policy), regret
    return [*regrets, np.inf if top is None else top]


def env_kuhn(seed: int) -> None:
    """Kuhn poker as a pyspiel game and as an environment, in 40 runs of 3,000 plays."""

    def row(variance: float) -> list[object]:
        calls = [(variance, seed + run) for run in range(40)]
        game, alike, env, tops = np.array(in_parallel(_kuhn, calls)).T
        shares = np.isfinite(tops).mean(), (env <= tops).mean()
        regrets = (mean_text(each, 4) for each in (game, alike, env))
        return [variance, *regrets, *(f"{share:.0%}" for share in shares)]

    header = [
        "Noise variance",
        "pyspiel",
        "Zero-sum noise",
        "Own noise",
        "Given",
        "Coverage",
    ]
    print_table(header, map(row, (0.1, 0.0)))


def _board(name: str, twin: str, plays: int, seed: int) -> list[float]:
    import pettingzoo

    result = quiet_run(env=name, total_samples=plays, seed=seed)
    env = pettingzoo.make("aec", name)
    scores = [against_mcts(env, result, twin, count) for count in (10, 100, 1000)]
    return [*scores, result.metrics[-1]["seconds"]]


def env_boards(seed: int) -> None:
    """Scores against MCTS in PettingZoo's board games, in 2 runs."""

    def row(name: str, twin: str, plays: int) -> list[object]:
        calls = [(name, twin, plays, seed + run) for run in range(2)]
        *scores, seconds = np.array(in_parallel(_board, calls)).T
        cells = *(mean_text(each, 2) for each in scores), f"{seconds.mean():.0f}"
        return [f"`{name}`", f"{plays:,}", *cells]

    header = ["Environment", "Plays", "MCTS, 10", "100", "1,000", "Seconds"]
    cases = [
        ("classic/tictactoe-v3", "tic_tac_toe", 20_000),
        ("classic/connect_four-v3", "connect_four", 10_000),
    ]
    print_table(header, (row(*case) for case in cases))


def _signs(seed: int) -> float:
    result = quiet_run(env=env_games.Signs, total_samples=3000, seed=seed)
    return 100 * env_games.right_signs(result, 1000, seed)


def env_rewards(seed: int) -> None:
    """The moves that are right after 3,000 plays with noisy rewards, in 8 runs."""
    shares = in_parallel(_signs, [(seed + run,) for run in range(8)])
    print_table(
        ["Per cent", "At worst"], [[mean_text(shares, 1), f"{min(shares):.1f}"]]
    )


def _bargained(judge: str, settings: dict[str, Any], seed: int) -> float:
    result = quiet_run(**BARGAINING, **settings, seed=seed)
    return getattr(env_games, judge)(result, _JUDGE_PLAYS, seed)


def _bargaining(
    judge: str, plays: int, runs: int, seed: int, methods: dict[str, dict[str, Any]]
) -> None:
    def row(title: str) -> list[object]:
        settings = methods[title] | {"total_samples": plays}
        calls = [(judge, settings, seed + run) for run in range(runs)]
        gains = in_parallel(_bargained, calls)
        return [title, mean_text(gains), f"{max(gains):.3f}"]

    print_table(["Method", "Gain", "At worst"], map(row, methods))


def env_switching(seed: int) -> None:
    """What the best switching responses gain at bargaining; 8 runs of 5,000 plays."""
    table = {"model": "normal_form"}
    learning = {"oracle": "qlearning", "iterations": 6}
    methods = {
        "Tree": {},
        "Normal form of the policies": table,
        "NF-PSRO over switching strategies": table | learning,
    }
    _bargaining("switching_gain", 5000, 8, seed, methods)  # type: ignore[arg-type]


def env_training(seed: int) -> None:
    """What fresh learners gain in bargaining, in 4 runs of 30,000 plays."""
    methods: dict[str, dict[str, Any]] = {
        "Given policies": {},
        "With trained edges": {"oracle": "fitted"},
    }
    _bargaining("learner_gain", 30_000, 4, seed, methods)


def env_overhead(seed: int) -> None:
    """A whole `teegta run` with policies, whose environment burns 5 ms a play."""

    def run(folder: Path, plays: int, workers: int) -> tuple[float, bytes]:
        out, file = folder / f"{plays}-{workers}", folder / "costly.py"
        file.write_text(_COSTLY)
        names = {"env": "env", "policies": "POLICIES", "signal": "signal"}
        flags = [f"--{flag}={file}:{name}" for flag, name in names.items()]
        flags += [f"--total_samples={plays}", f"--workers={workers}", f"--seed={seed}"]
        command = [sys.executable, "-m", "openspiel_teegta", "run", f"--out={out}"]
        started = time.perf_counter()
        subprocess.run([*command, *flags], check=True, capture_output=True)
        return time.perf_counter() - started, (out / "policy.json").read_bytes()

    def row(plays: int) -> list[object]:
        env, started = Kuhn(seconds=0.005), time.perf_counter()
        for number in range(plays):
            env_games.returns(
                env, dict.fromkeys(env.possible_agents, lambda _: 1), number
            )
        bare = time.perf_counter() - started
        with tempfile.TemporaryDirectory() as folder:
            (one, first), (two, second) = (run(Path(folder), plays, n) for n in (1, 2))
        seconds = (f"{each:.1f}" for each in (bare, one, two))
        return [f"{plays:,}", *seconds, f"{one / bare - 1:.1%}", first == second]

    header = [
        "Plays",
        "Bare, seconds",
        "One worker",
        "Two",
        "Our overhead",
        "Identical",
    ]
    print_table(header, map(row, (10_000, 30_000)))
