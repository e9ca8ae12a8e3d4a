"""Killed runs, interrupts and workers."""

import contextlib
import csv
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .common import GAME2, GAME3, in_parallel, print_table

_MARKET = Path(__file__).parents[1] / "examples" / "market"
_TEEGTA = [sys.executable, "-m", "openspiel_teegta", "run"]
_PLAIN = ["--oracle=qlearning", "--estimator=mean"]
_COST = 0.005


def costly_market(strategies: dict[str, Any], rng: np.random.Generator) -> Any:
    """Burns 5 ms of CPU time, and plays the tutorial's steps with next to no work."""
    end = time.thread_time() + _COST
    while time.thread_time() < end:
        pass
    play = {"advertising": strategies["incumbent"]("advertising", {})}
    play["demand"] = "hot" if rng.random() < 0.6 else "cold"
    play["entry"] = strategies["entrant"]("entry", play)
    if play["entry"] != "stay out":
        play["price"] = strategies["incumbent"]("price", play)
    code = zlib.crc32(repr(play).encode())
    return play, [code % 101 + rng.random(), code % 103 + rng.random()]


def outcome(folder: Path) -> tuple[bytes, list[dict[str, str]]]:
    """Returns a run's policy.json, and its metrics apart from times."""
    rows = csv.DictReader((folder / "metrics.csv").read_text().splitlines())
    return (folder / "policy.json").read_bytes(), [r | {"seconds": ""} for r in rows]


def _timed(command: Sequence[object]) -> tuple[float, str]:
    started = time.perf_counter()
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return time.perf_counter() - started, done.stdout


def workers(seed: int) -> None:
    """A whole `teegta run` of 24,000 plays, with a simulator that takes 5 ms of CPU."""
    with tempfile.TemporaryDirectory() as name:
        flags = [
            f"--simulator={__name__}:costly_market",
            f"--structure={_MARKET / 'market.toml'}",
            *("--total_samples=24000", "--iterations=5", f"--seed={seed}"),
            *_PLAIN,
        ]
        one, two = (
            _timed([*_TEEGTA, *flags, f"--workers={k}", f"--out={name}/{k}"])[0]
            for k in (1, 2)
        )
        results = [outcome(Path(name, k)) for k in "12"]
    kinds = ("samples", "oracle_episodes", "evaluation_plays")
    plays = sum(int(results[0][1][-1][kind]) for kind in kinds)
    print_table(
        ["Plays", "One worker, seconds", "Two", "Ratio", "Our overhead", "Identical"],
        [
            [
                f"{plays:,}",
                *(f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"),
                f"{1 - plays * _COST / one:.1%}",
                results[0] == results[1],
            ]
        ],
    )


def _killed(flags: list[str], seed: int) -> list[object]:
    rng, kills = np.random.default_rng(seed), 0
    with tempfile.TemporaryDirectory() as name:
        seconds, _ = _timed([*_TEEGTA, *flags, f"--out={name}/whole"])
        start, _ = _timed([*_TEEGTA, "--help"])
        command = [*_TEEGTA, *flags, "--resume", f"--out={name}/broken"]
        for _ in range(20):
            quiet = subprocess.DEVNULL
            with subprocess.Popen(command, stdout=quiet, stderr=quiet) as process:
                try:
                    assert not process.wait(start + rng.uniform(0, 1 + seconds / 12))
                except subprocess.TimeoutExpired:
                    process.kill()
                    kills += 1
        _timed(command)
        return [kills, outcome(Path(name, "whole")) == outcome(Path(name, "broken"))]


def kills(seed: int) -> None:
    """Runs that get SIGKILL at 20 random moments, against unbroken ones."""
    market = (
        f"--simulator={_MARKET}/market.py:simulate --structure={_MARKET}/market.toml"
    )
    total = "--total_samples=60000"
    cases = {
        "Leduc poker, Q-learning": "--game=leduc_poker --oracle=qlearning",
        "Game 3, event 1": f"--game={GAME3.instance(seed)} --events=1 {total}",
        "The market": f"{market} {total}",
        "bargaining": "--game=bargaining --iterations=10 --samples_per_iteration=1000",
    }
    calls = [([*flags.split(), f"--seed={seed}"], seed) for flags in cases.values()]
    results = zip(cases, in_parallel(_killed, calls), strict=True)
    print_table(
        ["Run", "Kills", "Identical"], ([title, *row] for title, row in results)
    )


def _heed_ctrl_c() -> None:
    """A background job inherits SIGINT as ignored, and a worker's as blocked."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])


def interrupted(flags: Sequence[str], folder: Path, delay: float) -> tuple[int, str]:
    """Presses Ctrl-C after a delay, and returns the exit status and standard error."""
    with subprocess.Popen(
        [*_TEEGTA, *flags, "--resume", f"--out={folder}"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=_heed_ctrl_c,
    ) as process:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(delay)
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGINT)  # A terminal signals the workers too.
        message = process.communicate()[1]
    return process.returncode, message


def _interrupts(flags: list[str], seed: int) -> list[object]:
    rng, ends, same = np.random.default_rng(seed), list[tuple[int, str]](), True
    with tempfile.TemporaryDirectory() as name:
        seconds, _ = _timed([*_TEEGTA, *flags, f"--out={name}/whole"])
        while len(ends) < 50:
            folder = Path(name, str(len(ends)))
            # Python itself needs the first tenth of a second to start.
            for delay in rng.uniform(0.1, 0.6 * seconds, min(5, 50 - len(ends))):
                if not (end := interrupted(flags, folder, delay))[0]:
                    break
                ends.append(end)
            _timed([*_TEEGTA, *flags, "--resume", f"--out={folder}"])
            same &= outcome(folder) == outcome(Path(name, "whole"))
    clean = [s == 130 and not re.search("Traceback|Exception", m) for s, m in ends]
    return [len(ends), sum(clean), same]


def interrupts(seed: int) -> None:
    """Ctrl-C at random moments, up to five times before a run may finish."""
    runs = {
        "Game 2, planner": [
            f"--game={GAME2.instance(seed)}",
            "--oracle=planner",
            "--total_samples=3000",
        ],
        "The market, two workers": [
            f"--simulator={_MARKET / 'market.py'}:simulate",
            f"--structure={_MARKET / 'market.toml'}",
            *("--total_samples=3000", "--workers=2"),
        ],
    }
    results = in_parallel(_interrupts, [(flags, seed) for flags in runs.values()])
    header = [
        "Run",
        "Interrupts",
        "Status 130, no traceback",
        "Resumed to the same end",
    ]
    print_table(header, ([t, *cells] for t, cells in zip(runs, results, strict=True)))
